"""The building blocks of every model's parameters and equations. No model is defined here."""
