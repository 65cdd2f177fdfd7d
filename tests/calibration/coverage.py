"""How often the 95% intervals of `extinction` and `invasion` cover an independent answer.

`python -m tests.calibration.coverage [ready | random] [SEED]` prints each miss, and then a table.

The answer is a plain simulation with other seeds and several times the replicates. It uses the
engines, and neither the equations nor any code of the two commands.
"""

import sys
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from time import process_time

import numpy as np

import seedrain
from tests.calibration.communities import community

COMMUNITIES, REPLICATES = 200, 50
PLENTY = 200
"""A lineage with this many adults counts as established, and is not followed further."""


def engine(scenario, rng, **changes):
    setup = replace(scenario.setup, **changes)
    return closing(scenario.model.fast(setup, int(rng.integers(2**62))))


def plain_extinction(scenario, runs, rng):
    """Times, and individuals (run, time, species), finely recorded and under a higher ceiling."""
    end = scenario.times[-1]
    times = np.linspace(0, end, 401) if scenario.equations.continuous else np.arange(end + 1)
    counts = np.zeros((runs, len(times), len(scenario.species)))
    for row in counts:
        with engine(scenario, rng, ceiling=min(30 * scenario.setup.ceiling, 1e14)) as run:
            row[0] = run.census().sum(axis=1)
            taken = run.advance(times[1:]).sum(axis=2)
        row[1 : 1 + len(taken)] = taken
        row[1 + len(taken) :] = np.where(row[len(taken)] > 0, np.inf, 0)
    return times, counts


def extinction_checks(scenario, runs, rng):
    """(quantity, low, answer, high), leaving out what is certain."""
    found = seedrain.extinction(scenario, workers=1)
    times, counts = plain_extinction(scenario, runs, rng)
    last, lost = found.curves.isel(time=-1), (counts[:, ::-1].cumsum(axis=1) == 0)[:, ::-1].mean(0)
    for i, row in enumerate(found.table().itertuples()):
        kind = "uncertain" if 0.02 < lost[-1, i] < 0.98 else "nearly certain"
        yield f"probability of loss, {kind}", row.extinct_low, lost[-1, i], row.extinct_high
        if lost[-1, i] >= 0.5:
            after = np.argmax(lost[:, i] >= 0.5)
            median = times[after] - scenario.equations.continuous * times[1] / 2
            limits = np.nan_to_num([row.median_time_low, row.median_time_high], nan=np.inf)
            yield "median time", limits[0], median, limits[1]
        survivors = counts[counts[:, -1, i] > 0, -1, i] / scenario.setup.size
        low, high = (float(last[f"conditional_mean_{limit}"][i]) for limit in ("low", "high"))
        if len(survivors) >= 20 and np.isfinite(survivors).all() and np.isfinite(low):
            yield "survivors' mean", low, survivors.mean(), high
    richness = (counts[:, -1] > 0).sum(axis=1).mean()
    yield "richness", float(last["richness_low"]), richness, float(last["richness_high"])


def plain_invasion(scenario, invader, founders, runs, rng, level=None):
    """The share of lineages that last long, among residents that have lived alone for a while.

    With a `level`, it is the share that ever reach that many individuals.
    """
    setup, is_continuous = scenario.setup, scenario.equations.continuous
    start, settled, lasted = setup.initial.copy(), [], 0
    start[invader] = 0
    settling = int(max(scenario.times[-1], 40 if is_continuous or setup.is_local else 200))
    for number in range(runs):
        is_fresh = setup.is_local or number < (10 if setup.size > 1000 else 50)
        initial = start if is_fresh else settled[number % len(settled)]
        with engine(scenario, rng, initial=initial, arrivals=(), ceiling=1e14) as run:
            if is_fresh:
                run.advance(np.array([settling + number % 12]))
                settled.append(run.state())
            run.introduce(invader, start.shape[1] - 1, founders)
            lasted += lasts(run, invader, level, is_continuous)
    return lasted / runs


def lasts(run, invader, level, is_continuous):
    for span in (1, 1, 2, 4, 4, 8, 10, 10, 20, 40, *[100] * (0 if is_continuous else 5)):
        records = span * (50 if level and is_continuous else 1)
        lineage = run.advance(run.clock + np.linspace(0, span, records + 1)[1:])[:, invader]
        if (lineage.sum(axis=1) >= level).any() if level else (lineage[:, -1] >= PLENTY).any():
            return True
        if run.stop or not lineage[-1].any():
            return False
    return True


def invasion_checks(scenario, runs, rng, species=None, founders=1):
    found = seedrain.invasion(scenario, species=species, founders=founders)
    [row], invader = found.table().itertuples(), scenario.species.index(species)
    level = row.threshold if row.criterion == "level" else None
    answer = plain_invasion(scenario, invader, founders, runs, rng, level)
    yield f"establishment, criterion `{row.criterion}`", row.low, answer, row.high


def ready_jobs(seed):
    for name in (entry["name"] for entry in seedrain.list_scenarios()):
        scenario = seedrain.load_scenario(name, set={"replicates": 30})
        # The community stays the scenario's own, whatever the seed of the runs.
        scenario = replace(scenario, document=scenario.document | {"seed": seed})
        yield name, extinction_checks, scenario, 150, {}
        yield name, invasion_checks, scenario, 150, {"species": scenario.species[-1]}


def random_jobs(seed):
    for number in range(COMMUNITIES):
        *documents, options = community(number)
        losing, invaded = (
            seedrain.load_scenario(document, replicates=REPLICATES, seed=1000 * seed + number)
            for document in documents
        )
        name = f"{number} ({losing.model.name})"
        yield name, extinction_checks, losing, 8 * REPLICATES, {}
        yield name, invasion_checks, invaded, 8 * REPLICATES, options


def measure(jobs, seed):
    covered, started = defaultdict(list), process_time()
    for number, (name, checks, scenario, runs, options) in enumerate(jobs(seed)):
        try:
            rows = list(checks(scenario, runs, np.random.default_rng([seed, number]), **options))
        except seedrain.InputError as refusal:
            print(f"{name}: refused: {refusal}", flush=True)
            continue
        for quantity, low, answer, high in rows:
            covered[quantity].append(low - 1e-9 <= answer <= high + 1e-9)
            if not covered[quantity][-1]:
                print(f"{name}: {quantity}: {answer:.4g}, not {low:.4g} to {high:.4g}", flush=True)
    print("\n| Quantity | Intervals | Covered |\n|---|---|---|")
    for quantity, flags in sorted(covered.items()):
        print(f"| {quantity} | {len(flags)} | {sum(flags)} ({np.mean(flags):.1%}) |")
    print(f"\n{process_time() - started:.0f} s of processor time\n", flush=True)


if __name__ == "__main__":
    parts = {"ready": ready_jobs, "random": random_jobs}
    seeds = [int(word) for word in sys.argv[1:] if word.isdigit()]
    if any(word not in parts and not word.isdigit() for word in sys.argv[1:]):
        sys.exit(__doc__)
    for part in [word for word in sys.argv[1:] if word in parts] or parts:
        measure(parts[part], seeds[0] if seeds else 1)
