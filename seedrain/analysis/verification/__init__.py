"""The test of single steps, for `verify` and `converge`."""
