"""Other ways to ask about the same scenario: overrides, stored results and sweeps."""

import tempfile
from pathlib import Path

import seedrain
from tests.laws.commands import answer_of_run, pairs_at
from tests.laws.comparing import differences, shared_differences
from tests.laws.drawing import has_random_years, has_years, main_trait, names, shares_years, stream
from tests.laws.law import law, require
from tests.laws.rewriting import EVERY_COMMAND, Rewritten, rewriting

STORED = 0.08
"""The share of the scenarios that are stored. Saving draws a figure, which takes a second."""
SWEPT = 0.2
"""The share that go through each kind of sweep, which costs two or three single commands."""


@rewriting
def set_to_its_own_value(scenario, case):
    values = {key: scenario[key] for key in ("time", "seed", "margin")}
    for table in ("species", "parameters", "space", "environment"):
        values |= {
            f"{table}.{key}": value
            for key, value in scenario.get(table, {}).items()
            if key not in ("name", "types")
        }
    rng = stream(case.number, "set")
    key = rng.choice(sorted(values))
    source = rng.choice([scenario, seedrain.load_scenario(scenario)])
    commands = (
        EVERY_COMMAND - {"run_sweep", "coexistence_sweep"} if key == "margin" else EVERY_COMMAND
    )
    return Rewritten(source, True, EVERY_COMMAND, commands, options={"set": {key: values[key]}})


@rewriting
def stored_and_asked_again(scenario, case):
    require(case.takes("stored", STORED), "not drawn")
    return Rewritten(_stored(case), True, EVERY_COMMAND, always=["run"])


@law
def stored_and_loaded(case):
    require(case.takes("stored", STORED), "not drawn")
    yield from differences(
        case.accepted("run").whole, answer_of_run(seedrain.load(_stored(case))).whole
    )


def _stored(case):
    """The file of the scenario's run. Its folder lasts as long as the case."""
    if case.folder is None:
        result, folder = case.accepted("run").result, tempfile.TemporaryDirectory()
        result.save(folder.name)
        case.folder = folder
    return Path(case.folder.name, "result.nc")


def _sweep(case, of):
    """A sweep of two points, the place of the scenario in it, and the change at the other point."""
    scenario, trait = case.scenario, main_trait(case.scenario)
    key, own = "time", scenario["time"]
    other = own - 1
    if trait in scenario["species"]:
        key, own = f"species.{trait}.{names(scenario)[0]}", scenario["species"][trait][0]
        other = round(0.9 * own, 4)
    if case.takes(f"design of {of}", 0.5):
        result = seedrain.sweep(scenario, design={key: [own, other]}, of=of, workers=1)
        # Later rows of a design have their own draws of shared random years.
        is_redrawn = has_random_years(scenario) and shares_years(scenario)
        return result, 0, None if is_redrawn else {key: other}
    return seedrain.sweep(scenario, {key: [other, own]}, of=of, workers=1), 1, {key: other}


@law
def point_of_a_sweep_of_runs(case):
    require(case.takes("sweep of runs", SWEPT), "not drawn")
    singles = [case.accepted("run")]
    result, place, change = _sweep(case, None)
    if change:
        singles.append(case.ask("run", set=change))
    for index, single in zip((place, 1 - place), singles, strict=False):
        ours = single.result.dataset
        point = result.dataset.isel({result.dataset["verdict"].dims[0]: index})
        point = point.sel(time=ours["time"].values)
        swept = {name: point[name].values for name in ("abundance", "mean_field")}
        swept["verdict"] = point["verdict"].item()
        for difference in shared_differences(single.whole, swept):
            yield f"point {index}: {difference}"


@law
def point_of_a_sweep_of_coexistence(case):
    # Where years vary few scenarios have the single command, so more of those are taken.
    share = 2 * SWEPT if has_years(case.scenario) else SWEPT
    require(case.takes("sweep of coexistence", share), "not drawn")
    single = case.accepted("coexistence")
    result, place, _ = _sweep(case, "coexistence")
    yield from shared_differences(single.equations, pairs_at(result, place))
