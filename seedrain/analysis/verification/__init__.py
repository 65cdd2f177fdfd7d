"""Test each simulated time step against the equations, for `verify` and `converge`."""
