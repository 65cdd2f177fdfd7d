"""The four papers, made again: their figures, and their claims put to the test."""
