"""Work is counted and bounded, an extra cannot fail the main answer, and long work shows."""

import itertools
import re
import time

import numpy as np
import pytest
import typer

import seedrain
from meanfield.base.jit import compiled
from meanfield.base.tasks import observed
from meanfield.base.work import SECOND, OutOfWork, at_most, budget, spend
from seedrain.analysis.verification.planning import plan
from seedrain.cli import app
from seedrain.report.progress import progress_counter, shows_progress
from tests.conftest import ROOT
from tests.support.comparisons import PAIR
from tests.support.declarations import bears, becomes, declared, on_map

SMALL_MAP = {"space.shape": [20, 20], "time": 10, "replicates": 6}
STRIP = {
    "model": "tolerance",
    "seed": 1,
    "time": 4,
    "replicates": 4,
    "species": {"stress_limit": [9, 7, 5], "fecundity": [1e6, 3e6, 1e7]},
    "parameters": {"generations": "overlapping", "mortality": 0.7, "recruitment": 1},
    "space": {
        "stress": np.random.default_rng(1).integers(1, 10, (40, 1)),
        "dispersal": {"kernel": "gaussian", "scale": 0.7},
    },
}
"""Its clustered equations are stiff."""


def test_an_inner_budget_ends_its_own_block_and_an_outer_one_ends_both():
    with budget(10) as outer:
        with at_most(5) as inner:
            spend(3)
            spend(20)
            pytest.fail("the block went on")
        assert (inner.is_exceeded, outer.done) == (True, 3)
        with pytest.raises(OutOfWork), at_most(100):
            spend(8)


def test_a_diagnosis_is_the_same_on_a_machine_that_is_a_thousand_times_slower(monkeypatch):
    usual = seedrain.run("trio-local", set=SMALL_MAP, workers=1)
    ticks = itertools.count(0, 1000.0)
    for clock in ("time.perf_counter", "seedrain.execution.ensemble.perf_counter"):
        monkeypatch.setattr(clock, lambda: next(ticks))
    assert seedrain.run("trio-local", set=SMALL_MAP, workers=1).sentence == usual.sentence
    assert "space" in usual.causes


def test_only_the_sharing_of_work_and_its_display_read_a_clock():
    sources = (
        file for top in ("abm", "meanfield", "seedrain") for file in (ROOT / top).rglob("*.py")
    )
    clock = re.compile(r"^(import time|from time import|.*import.*datetime)", re.MULTILINE)
    readers = {
        f.relative_to(ROOT).as_posix() for f in sources if clock.search(f.read_text("utf-8"))
    }
    assert {name for name in readers if not name.startswith("seedrain/webapp/")} == {
        "seedrain/execution/ensemble.py",
        "seedrain/execution/executor.py",
        "seedrain/execution/journal.py",
        "seedrain/report/progress.py",
    }


@pytest.mark.parametrize(
    "extra",
    [
        "meanfield.methods.maps.closure.Closure.step",
        "seedrain.commands.run.maps.pair_correlation",
        "seedrain.statistics.controls.Controls.mixed",
    ],
)
def test_an_extra_that_fails_leaves_the_verdict(monkeypatch, extra):
    def fail(*_):
        raise IndexError("planted")

    monkeypatch.setattr(extra, fail)
    found = seedrain.run("trio-local", set=SMALL_MAP | {"space.shape": [10, 10], "replicates": 40})
    assert found.verdict == "departs"
    assert "ended in an error (IndexError: planted)" in " ".join([found.sentence, *found.warnings])


@pytest.mark.slow
def test_stiff_equations_that_nobody_asked_for_end_within_their_budget():
    with budget(5 * SECOND):
        found = seedrain.run(STRIP)
    assert set(found.theories) == {"mixed", "map"}
    assert "clustered equations are not shown" in found.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["extinction", "invasion", "coexistence"])
def test_a_command_solves_no_costly_equations_that_it_does_not_use(command):
    with budget(SECOND if command == "extinction" else 10 * SECOND):
        found = getattr(seedrain, command)(STRIP | {"equations": "clustered"})
    assert found.sentence == getattr(seedrain, command)(STRIP).sentence


def test_a_lottery_without_seeds_does_not_break_the_clustered_equations():
    given = {"model": "tolerance", "seed": 1, "time": 0.5, "equations": "clustered"}
    given |= {"species": {"fecundity": [8, 9], "initial": [0.2, 0], "tolerance": [0.8, 0.6]}}
    given |= {"parameters": {"generations": "overlapping"}} | on_map(1, None, (5, 10))
    given["space"]["stress"] = "gradient"
    assert np.isfinite(seedrain.theory(given).final).all()


@pytest.mark.parametrize("space", [{}, on_map()], ids=["mixed", "on a map"])
def test_verify_plans_by_events(space):
    def events(speed):
        rules = [becomes("a", "b", rate=speed), becomes("b", "a", rate=speed)]
        rules += [bears("a", "a", rate="max(0, 2 - a - b)"), becomes("b", "dead", rate=0.5)]
        given = declared("continuous", rules, {}, ["a", "b"], time=100, **space)
        tested, steps, _ = plan(seedrain.load_scenario(given), "fast", ())
        return speed * tested.times[1] * sum(steps) * tested.setup.size

    assert events(1e4) < 2 * events(10)


@pytest.mark.slow
@pytest.mark.parametrize("command", [seedrain.coexistence, seedrain.invasion])
def test_workers_change_no_number(command):
    alone, shared = (command(PAIR, replicates=12, workers=n).to_dict() for n in (1, 2))
    assert alone == shared


def test_the_docs_name_the_commands_that_take_workers():
    text = (ROOT / "docs" / "commands.md").read_text("utf-8")
    [row] = re.findall(r"^\| `--workers N` \| (.*?):", text, re.MULTILINE)
    commands = typer.main.get_command(app).commands.items()
    taking = {name for name, one in commands if any(p.name == "workers" for p in one.params)}
    assert set(re.findall(r"`(\w+)`", row)) == taking


@pytest.mark.parametrize("is_terminal", [False, True])
def test_long_work_shows_its_progress(monkeypatch, capsys, is_terminal):
    for wait in ("_FIRST_LINE", "_FIRST_BAR", "_REFRESH"):
        monkeypatch.setattr(f"seedrain.report.progress.{wait}", 0.01)
    monkeypatch.setattr("rich.console.Console.is_terminal", is_terminal)
    monkeypatch.setenv("TERM", "xterm")

    @shows_progress
    def command(progress):
        shown = ""
        with progress_counter("replicates", 10) as report:
            report(3)
            for _ in range(3000):  # It ends as soon as the display has looked.
                time.sleep(0.01)
                if "3 of 10" in (shown := shown + capsys.readouterr().err):
                    break
        return shown

    assert re.search(r"replicates.*3 of 10", command(progress=True))


def test_solving_and_compiling_are_listed_while_they_last():
    class Listed(list):
        def append(self, task):
            seen.append(task)
            super().append(task)

    seen = []
    with observed(Listed()) as tasks:
        seedrain.theory("annuals", set={"time": 50})
        compiled(eval("lambda: 1"))()  # It has no file, so it is never found in the cache.
    assert (seen[0].total, seen[0].done()) == (50, 50)
    assert seen[-1].what.startswith("compiling")
    assert tasks == []
