"""A design of 1,000 draws for a pair of annuals, written to a folder as the command does."""

import tempfile
from functools import partial
from time import perf_counter

import numpy as np

import seedrain
from benchmarks.timing import Allowance, best_times
from seedrain.analysis.invasibility.summary import summarise
from seedrain.execution.ensemble import simulate

ROWS = 1000
SETTINGS = {"time": 100, "replicates": 100}


def draws(count):
    """Each fecundity and competition coefficient, lognormal about the ready scenario's."""
    rng, scenario = np.random.default_rng(1), seedrain.load_scenario("annuals").document
    middles = {f"species.fecundity.{i}": x for i, x in enumerate(scenario["species"]["fecundity"])}
    for (i, j), x in np.ndenumerate(scenario["parameters"]["competition"]):
        middles[f"parameters.competition.{i}.{j}"] = x
    return {key: middle * rng.lognormal(0, 0.4, count) for key, middle in middles.items()}


def seconds(of, count, **options):
    with tempfile.TemporaryDirectory() as folder:
        started = perf_counter()
        found = seedrain.sweep(
            "annuals", design=draws(count), of=of, set=SETTINGS, out=folder, **options
        )
        took = perf_counter() - started
        assert found.computed == count
        assert "failed" not in found.verdicts
        found.dataset.close()
    return took


def rows():
    scenario = seedrain.load_scenario("annuals", set=SETTINGS)
    for of, what, bare in (
        ("run", "replicates", partial(simulate, scenario, workers=1)),
        ("coexistence", "growth rates", partial(summarise, scenario)),
    ):
        seconds(of, 2)  # compiles
        [one] = best_times(bare)
        work = f"a design of {ROWS:,} rows, of `{of}`"
        yield Allowance(work, seconds(of, ROWS), f"their {what} alone, on one core", ROWS * one, 60)
