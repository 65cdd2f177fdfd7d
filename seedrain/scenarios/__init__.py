"""From a scenario file to a `Scenario` that both the individuals and the equations can run.

A scenario passes three steps in order, and no step imports a later one:

1. `reading` finds the scenario and its input files. It gives a *document*, which is the scenario
   as nested dictionaries, and a `Source`, which holds the files and collects the warnings.
2. `resolving` applies `--set`, and turns each key into its value: it joins tables by species, reads
   matrices and maps, and draws what is random. It gives a `Resolved`.
3. `building` rounds to whole sites and individuals, and makes the `Scenario` (see `scenario.py`).

`loading.py` has `load_scenario`, and `build`, which calls the steps. A user's own Mesa model has
no files or traits, so `own_model` takes the place of steps 2 and 3 for it.
"""
