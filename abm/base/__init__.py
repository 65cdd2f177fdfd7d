"""What both kinds of engine start from, and what they provide. No model is here."""
