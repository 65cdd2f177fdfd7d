"""What a model's parameters and equations are built from. No model is here."""
