"""Someone's own model under parameters, sweeps, the command line, events and `extinction`."""

import json
import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mesa
import numpy as np
import pytest
from scipy.stats import binomtest

import seedrain
from seedrain.webapp.opening import open_uploaded
from tests.support.comparisons import LEVEL
from tests.support.shell import invoke


class Atoms(mesa.Model):
    """Each atom stays with probability `stay`. The model ends when `floor` or fewer are left."""

    def __init__(self, size, seed, stay=0.9, floor=-1):
        super().__init__(rng=seed)
        self.size, self.left, self.stay, self.floor = size, size, stay, floor

    def step(self):
        self.left = self.rng.binomial(self.left, self.stay)
        self.running = self.left > self.floor


def share(model):
    return model.left / model.size


ATOMS = seedrain.OwnModel(
    Atoms, share, map=lambda x, stay: stay * x, parameters={"stay": 0.9, "floor": -1},
    time=5, size=10_000, replicates=10, seed=1,
)  # fmt: skip


def test_a_parameter_reaches_both_sides_and_the_stored_result(tmp_path):
    seedrain.run(ATOMS, set={"parameters.stay": 0.7}, out=tmp_path)
    stored = seedrain.load(tmp_path)
    assert stored.verdict == "agrees"
    assert stored.dataset["mean_field"][-1].item() == pytest.approx(0.7**5)
    assert json.loads(stored.dataset.attrs["scenario"])["parameters"] == {"stay": 0.7, "floor": -1}
    with pytest.raises(seedrain.InputError, match="pass its OwnModel again"):
        seedrain.run(tmp_path / "result.nc")


def test_parameters_last_through_reloading_and_keep_their_types():
    def make(size, seed, **given):
        given["rates"] *= 0.5  # Its own copy.
        return Atoms(size, seed, given["rates"][1])

    own = seedrain.OwnModel(make, share, parameters={"rates": np.array([1.0, 1.0])}, replicates=2)
    changed = seedrain.load_scenario(own, set={"parameters.rates.1": 0.5})
    assert seedrain.load_scenario(changed, size=7).mesa_model().model.stay == 0.25
    assert own.parameters["rates"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("declared", "changes", "words"),
    [
        ({}, {"stay": 0.5}, 'Did you mean "parameters.stay"'),
        ({}, {"parameters.stya": 0.5}, 'unknown parameter. Did you mean "stay"'),
        ({}, {"parameters.stay": "high"}, "give a finite number"),
        ({}, {"parameters.stay": np.nan}, "give a finite number"),
        ({}, {"space.shape": [3, 3]}, "unknown key for your own model"),
        ({}, {"equations": "map"}, "only the equations that you gave it"),
        ({"parameters": {"stay": 0.9, "rate": 1}}, {}, "rate: no function takes it"),
        ({"parameters": {"stay": 0.9, "size": 1}}, {}, "size: no function takes it"),
        ({"parameters": {"stay": abs}}, {}, "cannot be stored"),
        ({"parameters": {}}, {}, "Declare any further argument"),
        ({"make": lambda size, seed, floor, other: 0}, {}, "make: it cannot be called as"),
        ({"make": lambda size, seed, floor: None}, {}, "has no step"),
    ],
)
def test_wrong_parameters_are_refused(declared, changes, words):
    with pytest.raises(seedrain.InputError, match=words):
        seedrain.run(replace(ATOMS, **declared), set=changes)


def test_a_sweeps_points_are_the_runs_with_those_parameters():
    found = seedrain.sweep(ATOMS, {"parameters.stay": [0.8, 0.95]}, workers=1)
    alone = seedrain.run(ATOMS, set={"parameters.stay": 0.95}).dataset["abundance"]
    assert found.verdicts == {"agrees": 2}
    np.testing.assert_array_equal(found.dataset["abundance"][1], alone)
    np.testing.assert_allclose(found.dataset["final_mean_field"][:, 0], [0.8**5, 0.95**5])


def test_extinction_needs_no_equations_and_the_rest_say_that_they_do():
    own = replace(ATOMS, map=None, size=3, time=12, replicates=400)
    found = seedrain.extinction(own)
    lost = round(400 * found.table()["extinct"].item())
    assert binomtest(lost, 400, (1 - 0.9**12) ** 3).pvalue > LEVEL
    assert found.to_dict()["mean_field"] == [None]
    assert "mean field" not in found.figure().axes[2].get_title()
    commands = [seedrain.run, seedrain.theory, seedrain.converge, seedrain.verify]
    for command in [*commands, lambda own: seedrain.sweep(own, {"size": [3, 4]})]:
        with pytest.raises(seedrain.InputError, match="this command needs equations"):
            command(replace(own, replicates=2))


def test_an_absence_is_not_called_a_loss_if_the_species_comes_back():
    blinks = seedrain.OwnModel(Atoms, lambda model: model.left % 2, time=5, seed=1)
    found = seedrain.extinction(blinks)
    assert "is absent with probability" in found.sentence
    assert [warning.code for warning in found.warnings] == ["species_returns"]


def test_identical_runs_give_no_probability_of_extinction():
    own = seedrain.OwnModel(lambda size, seed: Atoms(size, 1), share, time=5)
    assert "gives no probability" in seedrain.extinction(own).sentence


@pytest.mark.parametrize("is_seeded", [True, False])
def test_random_numbers_that_the_seed_does_not_decide_are_noticed(is_seeded):
    def make(size, seed):
        if is_seeded:
            random.seed(seed)
        random.random()
        return Atoms(size, seed)

    warnings = seedrain.load_scenario(seedrain.OwnModel(make, share)).warnings
    assert [warning.code for warning in warnings] == ["seed_unused"] * (not is_seeded)


def test_a_model_that_ends_itself_holds_its_state():
    runs = seedrain.run(ATOMS, set={"parameters.floor": 8500}).dataset["abundance"].values[..., 0]
    assert (runs[:, 2] < runs[:, 1]).all()
    assert (runs[:, 2:] == runs[:, 2:3]).all()


class Events(mesa.Model):
    """Each atom decays at rate 1, in an event. The model ends when `floor` are left."""

    def __init__(self, size, seed, floor):
        super().__init__(rng=seed)
        self.size, self.left, self.floor = size, size, floor
        if not hasattr(self, "run_until"):
            from mesa.experimental.devs import DEVSimulator

            self.simulator = DEVSimulator()
            self.simulator.setup(self)
        for time in self.rng.exponential(size=size).tolist():
            if hasattr(self, "run_until"):
                self.schedule_event(self.decay, at=time)
            else:
                self.simulator.schedule_event_absolute(self.decay, time)

    def decay(self):
        self.left -= 1
        self.running = self.left > self.floor


EVENTS = seedrain.OwnModel(
    Events, share, ode=lambda x: -x, events=True, parameters={"floor": -1},
    time=2, size=100, replicates=20, seed=1,
)  # fmt: skip


def test_events_are_verified_exactly_however_far_apart_the_records():
    sparse = {"record_every": 0.5}
    assert seedrain.verify(EVENTS, set=sparse, level=LEVEL).consistent
    wrong = replace(EVENTS, ode=lambda x: -1.4 * x)
    assert seedrain.verify(wrong, set=sparse, level=LEVEL).consistent is False


def test_no_event_happens_after_the_one_that_ends_the_model():
    changes = {"parameters.floor": 60, "record_every": 2}
    found = seedrain.extinction(replace(EVENTS, ode=None), set=changes)
    assert found.curves["conditional_mean"][-1].item() == pytest.approx(0.6)


def test_a_step_runs_the_events_of_one_unit_of_time():
    def ends(own):
        return seedrain.extinction(own, replicates=3).curves["conditional_mean"][-1].item()

    assert ends(replace(EVENTS, events=False)) == ends(EVENTS) < 0.3


@pytest.mark.parametrize(("own", "floor"), [(ATOMS, 8500), (EVENTS, 60)])
def test_an_ending_is_reported_and_is_no_wrong_rule(own, floor):
    ending = {"parameters.floor": floor}
    found = seedrain.extinction(own, set=ending)
    assert "runs early; later losses are not counted" in found.sentence
    swept = seedrain.sweep(own, {"parameters.floor": [floor]})
    for result in (found, swept, seedrain.run(own, set=ending)):
        assert [warning.code for warning in result.warnings] == ["model_ended"]
    ladder = seedrain.converge(own, set=ending, sizes=[80, 160])
    assert "model_ended" in [warning.code for warning in ladder.warnings]
    assert seedrain.verify(own, set=ending, level=LEVEL).consistent


FILE = """
import pathlib, mesa, seedrain
pathlib.Path("ran").touch()
print("loading")

class Atoms(mesa.Model):
    def __init__(self, size, seed, stay):
        super().__init__(rng=seed)
        self.size, self.left, self.stay = size, size, stay

    def step(self):
        self.left = self.rng.binomial(self.left, self.stay)

atoms = seedrain.OwnModel(
    Atoms, lambda m: m.left / m.size, map=lambda x, stay: stay * x, parameters={"stay": 0.9},
    time=5, size=10_000, replicates=10, seed=1,
)
"""


@pytest.fixture
def mine(folder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(FILE)
    return "mine.py:atoms"


@pytest.mark.parametrize("command", ["run", "theory", "converge", "verify", "extinction"])
def test_the_command_line_takes_a_model_from_a_file(mine, command):
    outcome = invoke(command, mine, "--set", "parameters.stay=0.8", "--json")
    assert outcome.exit_code == 0, outcome.stderr
    assert json.loads(outcome.stdout)["sentence"]
    if command == "run":
        final = seedrain.load("results/atoms").dataset["mean_field"][-1].item()
        assert final == pytest.approx(0.8**5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run mine.py", "say which OwnModel"),
        ("run other.py:atoms", "no such file"),
        ("run mine.py:atom", 'does not define this; it has "atoms"'),
        ("run mine.py:Atoms", "not an OwnModel"),
        ("run broken.py:atoms", "broken.py, line 2: it raised ZeroDivisionError"),
        ("animate mine.py:atoms", "not where its individuals are"),
        ("invasion mine.py:atoms", "cannot take introductions"),
        ("app mine.py:atoms", "runs no one's code"),
    ],
)
def test_the_command_line_refuses_with_the_reason(mine, arguments, words):
    Path("broken.py").write_text("x = 0\n1 / x")
    outcome = invoke(*arguments.split())
    assert outcome.exit_code == 2
    assert words in " ".join(outcome.stderr.split())


def test_nothing_but_the_command_lines_own_argument_runs_code(mine):
    toml = f'model = "{mine}"\n[species]\nname = ["a"]\n'
    Path("scenario.toml").write_text(toml)
    dataset = seedrain.run(ATOMS).dataset
    document = json.loads(dataset.attrs["scenario"]) | {"model": mine}
    dataset.assign_attrs(scenario=json.dumps(document), name=mine).to_netcdf("changed.nc")
    for attempt in (
        lambda: seedrain.run(mine),
        lambda: seedrain.run(Path(mine)),
        lambda: seedrain.run("mine.py"),
        lambda: seedrain.run({"model": mine, "species": {}}),
        lambda: seedrain.sweep("trio-tiny", {"model": [mine]}),
        lambda: open_uploaded({"a.toml": toml.encode(), "mine.py": FILE.encode()}),
    ):
        with pytest.raises(seedrain.InputError):
            attempt()
    for arguments in (
        "run scenario.toml",
        "run changed.nc",
        f"run trio-tiny --set model={mine}",
        f"run trio-tiny --engine {mine}",
        f"sweep trio-tiny --vary species.file={mine},mine.py",
        f"new {mine}",
    ):
        assert invoke(*arguments.split()).exit_code == 2, arguments
    assert not Path("ran").exists()
    assert invoke("theory", mine).exit_code == 0
    assert Path("ran").exists()


@pytest.mark.slow
def test_a_file_and_its_neighbour_reach_worker_processes(folder):
    Path("code").mkdir()
    Path("code/beside.py").write_text("def thin(rng, n, p):\n    return rng.binomial(n, p)")
    text = FILE.replace("self.rng.binomial(", "beside.thin(self.rng, ")
    Path("code/mine.py").write_text(f"import beside\n{text}")
    for workers in "12":
        arguments = f"sweep code/mine.py:atoms --vary parameters.stay=0.8:0.95:8 --out {workers}"
        command = [sys.executable, "-m", "seedrain", *arguments.split(), "--workers", workers]
        subprocess.run(command, check=True, capture_output=True)
    one, two = map(seedrain.load, "12")
    assert two.verdicts == {"agrees": 8}
    np.testing.assert_array_equal(one.dataset["abundance"], two.dataset["abundance"])
