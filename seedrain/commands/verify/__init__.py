"""`verify`: an exact test of a simulation's rules against the equations."""
