"""Run ensembles, on workers or a cluster, and keep what is finished."""
