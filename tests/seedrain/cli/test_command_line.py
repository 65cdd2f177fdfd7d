import json
import subprocess
import sys

import pytest

import seedrain
from tests.support.shell import invoke

SCENARIO = """model = "tolerance"
time = 5
replicates = 3
[species]
tolerance = [0.9, 0.5]
fecundity = [4, 9]
"""
STAGES = """model = "stages"
[species]
file = "rates.csv"
"""
ALLEE = 'model = "allee"\nspecies.mortality = 0.5\n'
ARRIVAL = '[[introductions]]\ntime = 2\nspecies = "{}"\ncount = {}'
FILES = {
    "ragged.asc": "ncols 2\nnrows 2\n1 2\n3\n",
    "rates.csv": "pi,gamma,phi,sa\n9,0.5,0.5,0.5\n9,0.5,1.5,0.5\n",
}


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (SCENARIO.replace("fecundity", "fecundty"), [], ["species.fecundty", 'mean "fecundity"']),
        (SCENARIO.replace("time", "tmie"), [], ["s.toml: tmie", 'mean "time"']),
        (SCENARIO + "seed = 1", [], ["species.seed", "above the first"]),
        (SCENARIO.replace("0.9", "1.2"), [], ["species.tolerance", "1.2", "from 0 to 1"]),
        (SCENARIO.replace("0.9", "nan"), [], ["species.tolerance", "finite"]),
        (
            SCENARIO.replace("[4, 9]", "[4, 9, 1]"),
            [],
            ["fecundity", "gives 3 species", "tolerance gives 2"],
        ),
        (SCENARIO + "initial = [0.5, 0.45]", [], ["species.initial", "does not fit"]),
        (SCENARIO + 'name = ["a", "a"]', [], ["species.name", "twice"]),
        (SCENARIO + 'file = "gone.csv"', [], ["species.file", "no file gone.csv"]),
        (SCENARIO + '[space]\nstress = "ragged.asc"', [], ["ragged.asc, line 4", "ragged"]),
        (SCENARIO + '[space]\nstress = "patchy"', [], ["space.stress", 'mean "patches"']),
        (SCENARIO + '[space]\ndispersal = "square"', [], ["space.dispersal", "radius = 2"]),
        (SCENARIO + "[space]\nshape = [3, 4]", ["--size", "9"], ["size", "12 valid cells"]),
        (SCENARIO + "oops", [], ["s.toml", "not valid TOML"]),
        (SCENARIO.replace('"tolerance"', '"stage"'), [], ["model", 'mean "stages"']),
        (STAGES, [], ['rates.csv, line 3, column "phi"', "1.5 is not a probability"]),
        (SCENARIO, ["--replicates", "0"], ["replicates (as overridden)"]),
        (SCENARIO, ["--size", "2.5"], ["size", "whole number"]),
        (SCENARIO, ["--set", "time"], ["--set time"]),
        (SCENARIO, ["--set", "species.fecundity.2=1"], ["from 0 to 1"]),
        (SCENARIO, ["--set", "species.fecundity=true"], ["species.fecundity", "numbers"]),
        (SCENARIO, ["--set", "parameters.seed_limited=no"], ["true or false"]),
        (SCENARIO, ["--engine", "messa"], ['mean "mesa"']),
        (SCENARIO, ["--engine", "mesa", "--size", "1e9"], ["Mesa agents", "fast engine"]),
        (SCENARIO, ["--replicates", "9000000", "--set", "time=1000"], ["record_every"]),
        (SCENARIO, ["--set", "method=leap"], ["method", "goes in steps"]),
        (SCENARIO, ["--set", "parameters.generations=muller-landau"], ["eq. 20", "theory"]),
        (SCENARIO, ["--set", "parameters.habitat_dispersal=[[1]]"], ["3 habitats"]),
        (SCENARIO, ["--set", "species.random=bardon-high"], ["no named communities"]),
        (SCENARIO, ["--set", 'species.fecundity={random="gamma"}'], ["mean and sd"]),
        (SCENARIO + ARRIVAL.format("species 3", 1), [], ["introductions[0].species", "species 2"]),
        (SCENARIO + ARRIVAL.format("species 2", 9999), [], ["5,000 can find room"]),
        (SCENARIO + "[space]\nneighbourhood = {kernel='square', radius=1}", [], ["only through"]),
        (ALLEE, ["--set", "method=leap", "--engine", "mesa"], ["method", "fast engine"]),
        (ALLEE, ["--set", "margin=5"], ["margin", "less than or equal to 1"]),
        (ALLEE, ["--set", "ceiling=5"], ["ceiling", "starts with 1,000"]),
        (ALLEE + "[introductions]", [], ["[[introductions]]"]),
        (ALLEE, ["--size", "1e11"], ["size", "leap"]),
        (SCENARIO, ["--out", "s.toml/sub"], ["not a folder"]),
    ],
    ids=lambda value: "" if isinstance(value, str) else " ".join(value),
)
def test_bad_input_gets_one_message_and_nothing_is_written(folder, text, flags, words):
    for name, content in (FILES | {"s.toml": text}).items():
        (folder / name).write_text(content)
    outcome = invoke("run", "s.toml", "--json", *flags)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert outcome.stderr.count("\n") == 1
    assert [word for word in words if word not in outcome.stderr] == []
    assert len(list(folder.iterdir())) == len(FILES) + 1


def test_run_prints_the_json_that_python_gives(folder):
    outcome = invoke("run", "bardon-1", "--replicates", "1", "--set", "time=7", "--json")
    printed = json.loads(outcome.stdout)
    assert printed.pop("out").endswith("bardon-1")
    assert printed == seedrain.run("bardon-1", replicates=1, set={"time": 7}).to_dict()
    assert printed["sd"] == [None, None]
    assert {"verdict", "species", "mean", "mean_field", "extinct"} < set(printed)


def test_strict_exits_1_unless_it_agrees(folder):
    assert invoke("run", "trio", "--strict", "--replicates", "20").exit_code == 0
    assert invoke("run", "trio-tiny", "--strict").exit_code == 1
    outcome = invoke("run", "trio-tiny")
    assert outcome.exit_code == 0
    assert "departs from the mean field" in outcome.stdout


def test_new_writes_a_copy_that_matches_the_original_and_overwrites_nothing(folder):
    assert invoke("new", "bardon-2", "mine.toml").exit_code == 0
    assert invoke("new", "trio", "mine.toml").exit_code == 2
    copy, original = (invoke("theory", name, "--json").stdout for name in ("mine.toml", "bardon-2"))
    assert copy == original
    assert {"species", "final", "equilibrium", "stable"} < set(json.loads(copy))


def test_list_names_every_ready_scenario():
    names = [row["name"] for row in json.loads(invoke("list", "--json").stdout)["scenarios"]]
    assert "trio" in names
    assert all(name in invoke("list").stdout for name in names)


def test_help_imports_no_scientific_library():
    code = "import sys, seedrain.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("trio", {"parameters.m": 0.3}, "mortality has no effect"),
        ("invader", {"parameters.k": 0.5}, "exponent has no effect"),
        ("invader", {"time": 5}, "after the run ends"),
        ("aubier-pool", {"seed": None}, "drawn with seed"),
    ],
)
def test_likely_mistakes_are_warned_of(name, changes, words):
    [warning] = seedrain.load_scenario(name, set=changes).warnings
    assert words in warning


def test_a_symbol_overrides_the_key_that_it_stands_for():
    scenario = seedrain.load_scenario("trio", set={"species.f.0": 12})
    assert scenario.document["species"]["fecundity"] == [12, 40, 80]
