"""What all engines share: the setup of a run, its state, its timeline and its recorders."""
