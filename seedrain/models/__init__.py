"""What each paper has to say of one community, in numbers and in its own picture."""
