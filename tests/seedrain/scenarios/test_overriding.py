"""Keys and values as people type them, in a file, in --set and in --vary."""

import json
from copy import deepcopy

import numpy as np
import pytest
import tomli_w

import seedrain
from seedrain.analysis.varying.grid import read_grid
from seedrain.cli.parsing import parse_changes
from seedrain.readers.values import read_toml
from seedrain.scenarios.reading.source import Source
from seedrain.webapp.configuring import configure
from tests.support.declarations import bears, becomes, declared
from tests.support.shell import invoke

SMALL = {"engine": "mesa", "workers": 1}
BY_YEARS = declared(
    "steps",
    [bears("n", "n", mean="b * c"), becomes("n", "dead", chance=1)],
    {"c": 1},
    time=4,
    size=10,
    replicates=2,
    environment={
        "chances": [0.75, 0.25],
        "types": {"wet": {"parameters.b": 2}, "dry": {"parameters.b": 0.5}},
    },
)


def numbered(*names, **more):
    species = {"name": list(names), "lambda": [8, 7, 6][: len(names)], "g": 1, "s": 0}
    scenario = {"model": "annuals", "seed": 1, "time": 2, "size": 5, "replicates": 2}
    return scenario | {"species": species, "parameters": {"alpha": 0.1}} | more


def loaded(scenario, **changes):
    return seedrain.load_scenario(scenario, set=changes)


def stored_with(folder, scenario, edit):
    """A result as an earlier release would have stored it."""
    dataset = seedrain.run(scenario, **SMALL).dataset
    dataset.attrs["scenario"] = edit(dataset.attrs["scenario"])
    dataset.to_netcdf(folder / "result.nc")
    return folder / "result.nc"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("margin=.5", 0.5),
        ("x=-.5e1", -5),
        ("x=−0.5", -0.5),
        ("x=5.", 5),
        ("time=010", 10),
        ("x=[.5, [5., -.25]]", [0.5, [5, -0.25]]),
        ('x={scale=.5, file=".5, 5."}', {"scale": 0.5, "file": ".5, 5."}),
        ("x=[1,000]", "[1,000]"),
        ("x=0,5", "0,5"),
        ("introductions.0.species=102", "102"),
        ("species.f.column=2001", "2001"),
        ("species.f.where.plot=007", "007"),
        ("species.f.where.plot=1.10", "1.10"),
        ("species.f.where.plot=7", 7),
    ],
)
def test_set_reads_numbers_and_leaves_labels(text, value):
    assert list(parse_changes([text]).values()) == [value]


def test_vary_and_files_read_the_same_numbers():
    vary = {"a": ".5, 1., −2", "b": "[.5, 1],[2., 3]", "c": "−1:.5:2", "species.f.where.x": "07,7"}
    assert list(read_grid({}, vary, None, (), Source("s", "s")).values.values()) == [
        [0.5, 1, -2],
        [[0.5, 1], [2, 3]],
        [-1, 0.5],
        ["07", 7],
    ]
    text = "a = .5  # it's .5\nb = [\n .25,\n 5.\n]\nc = '''\nx = .5\n'''\nd = \"1 - .5\""
    assert read_toml(text) == {"a": 0.5, "b": [0.25, 5], "c": "x = .5\n", "d": "1 - .5"}


def test_a_whole_number_may_be_written_as_a_float(folder):
    def scenario(kind):
        space = {"shape": [kind(3), 4], "dispersal": {"kernel": "square", "radius": kind(1)}}
        rules = [bears("n", "n", mean=1, phase=kind(2))]
        arrivals = [{"time": 1, "species": "species 1", "count": kind(10)}]
        more = {"replicates": kind(100), "seed": kind(1000), "introductions": arrivals}
        return loaded(declared("steps", rules, {"count": kind(2)}, space=space) | more)

    assert scenario(float).document == scenario(int).document
    assert type(scenario(float).document["replicates"]) is int
    with pytest.raises(seedrain.InputError, match=r"replicates.*2\.5"):
        loaded("annuals", replicates=2.5)
    flags = ["--replicates", "2e0", "--seed", "1e3", "--engine", "mesa", "--size", "1", "--json"]
    printed = json.loads(invoke("run", "annuals", "--set", "time=1", *flags).stdout)
    assert (printed["replicates"], printed["seed"]) == (2, 1000)


@pytest.mark.parametrize("command", ["theory", "sweep"])
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("[species]", "[Species]"),
        ("rules =", "RULES ="),
        ("clock =", "Clock ="),
        ("[environment", "[Environment"),
        (".types.", ".Types."),
        ('"parameters.', '"Parameters.'),
        ("[sweep]", "[Sweep]"),
    ],
)
def test_a_table_in_capitals_is_named_as_the_cause(folder, command, right, wrong):
    text = tomli_w.dumps(BY_YEARS | {"sweep": {"size": [5, 6]}})
    (folder / "s.toml").write_text(text.replace(right, wrong))
    outcome = invoke(command, "s.toml", "--set", "species.c=2")
    word = wrong.strip('[]." =')
    assert outcome.exit_code == 2
    assert f'{word}: unknown key. Did you mean "{word.lower()}"?' in outcome.stderr


@pytest.mark.parametrize(
    ("names", "entry", "expected"),
    [
        (["1", "2"], "[name:1]", [99, 7]),
        (["1", "2"], '["1"]', [99, 7]),
        (["1", "2"], "[index:1]", [8, 99]),
        (["1", "2"], ".2", [8, 99]),
        (["1", "2"], ".0", [99, 7]),
        (["0", "1"], ".1", [8, 99]),
        (["102", "205"], "[102]", [99, 7]),
        (["102", "205"], "[1]", [8, 99]),
        (["1.1", "1.10"], "[1.10]", [8, 99]),
        (["007", "7"], ".007", [99, 7]),
        (["low", "high"], ".high", [8, 99]),
    ],
)
@pytest.mark.parametrize("form", ["list", "table", "column"])
def test_a_species_may_have_a_number_for_its_name(folder, names, entry, expected, form):
    (folder / "t.csv").write_text(f"name,lambda\n{names[0]},8\n{names[1]},7\n")
    given = {"table": {"file": "t.csv"}, "column": {"lambda": {"file": "t.csv"}}}.get(form)
    scenario = numbered(*names) | ({"species": given | {"g": 1, "s": 0}} if given else {})
    if form == "column" and entry == ".high":
        entry = "[name:high]"  # Within braces, `high` is a key of a draw.
    found = loaded(scenario, **{f"species.fecundity{entry}": 99})
    assert found.setup.parameters.fecundity.tolist() == expected


def test_a_number_that_is_a_name_and_another_index_is_refused_wherever_it_stands():
    pair, key = numbered("1", "2"), "species.lambda.1"
    kernels = {"shape": [2, 2], "dispersal": ["global", "global"]}
    kept = numbered("1", "2", "3")
    kept["species"]["only"] = ["2", "3"]
    attempts = [
        lambda: loaded(pair, **{key: 9}),
        lambda: loaded(loaded(pair), **{key: 9}),
        lambda: loaded(kept, **{"species.lambda.2": 9}),
        lambda: loaded(pair, **{"parameters.alpha[2][1]": 9}),
        lambda: loaded(pair | {"space": kernels}, **{"space.dispersal.1": "global"}),
        lambda: loaded(pair, environment={"types": {"dry": {key: 9}}}),
        lambda: loaded(pair, environment={"noise": [{"key": key, "log_sd": 1}]}),
        lambda: seedrain.sweep(pair, {key: [8, 9]}),
        lambda: seedrain.sweep(pair, design={key: [8, 9]}),
    ]
    for attempt in attempts:
        with pytest.raises(seedrain.InputError, match=r"ambiguous.*\[name:\d\].*\[index:\d\]"):
            attempt()


def test_years_keep_the_entry_of_a_numbered_species(folder):
    types = {"dry": {"species.lambda[2]": 3}, "wet": {}}
    noise = [{"key": "parameters.alpha[name:1][2]", "log_sd": 0.5}]
    years = {"sequence": ["dry", "wet"], "types": types, "noise": noise}
    first = loaded(scenario := numbered("1", "2", environment=years))
    assert first.document["environment"]["noise"][0]["log_sd"] == [[0, 0.5], [0, 0]]
    old = stored_with(folder, scenario, lambda text: text.replace("index:", ""))
    for again in (first, loaded(first.document), loaded(old), configure(first, {"count": 2})[0]):
        assert again.setup.years.environment.types[0].fecundity.tolist() == [8, 3]
    halved = configure(first, {"variation": 0.5, "count": 3})[0]
    assert halved.setup.years.environment.types[0].fecundity.tolist()[:2] == [8, 5]


@pytest.mark.parametrize("dry", [{"species.lambda": [3, 2]}, {"species": {"lambda": [3, 2]}}])
def test_an_entry_within_a_type_of_year_is_picked_in_the_same_way(dry):
    years = {"sequence": ["dry", "wet"], "types": {"dry": dry, "wet": {}}}
    scenario, key = numbered("1", "2", environment=years), "environment.types.dry.species.lambda"
    for entry, expected in (("[name:1]", [5, 2]), ("[index:1]", [3, 5]), ("[2]", [3, 5])):
        found = loaded(scenario, **{key + entry: 5}).setup.years.environment.types[0]
        assert found.fecundity.tolist() == expected
    with pytest.raises(seedrain.InputError, match="ambiguous"):
        loaded(scenario, **{f"{key}[1]": 5})


def test_the_methods_of_an_earlier_sweep_take_its_numbers_for_indices():
    found = seedrain.sweep(numbered("1", "2"), {"species.lambda.index:1": [33, 44]}, **SMALL)
    found.dataset.attrs["sweep"] = found.dataset.attrs["sweep"].replace("index:", "")
    assert "| 2 | 33 |" in found.methods()


def test_types_of_year_may_have_numbers_for_names():
    types = {"1": {"parameters.b": 2}, "2": {"parameters.b": 1}}
    by_name = BY_YEARS | {"environment": {"types": types, "chances": {"1": 0.5, "2": 0.5}}}
    found = loaded(by_name, **{"environment.chances.1": 0.25})
    assert found.document["environment"]["chances"] == {"1": 0.25, "2": 0.75}
    with pytest.raises(seedrain.InputError, match="ambiguous"):
        loaded(by_name, **{"environment.chances": [0.5, 0.5], "environment.chances.1": 0.25})


def growth(scenario):
    kinds = scenario.setup.years.environment.types
    return [(kind.value("b") * kind.value("c")).item() for kind in kinds]


def test_a_key_that_only_the_years_give_survives_every_change(folder):
    first = seedrain.run(BY_YEARS, seed=1, out="out", **SMALL).dataset["abundance"]
    for origin in (BY_YEARS, loaded(BY_YEARS), "out/result.nc"):
        assert growth(loaded(origin, time=5, seed=3)) == [0.5, 2]
        assert growth(loaded(origin, **{"species.c.0": 2})) == [1, 4]
        assert growth(loaded(origin, **{"environment.types.dry.parameters.b": 1})) == [1, 2]
        assert growth(loaded(origin, **{'environment.types.wet."parameters.b"': 1})) == [0.5, 1]
        with pytest.raises(seedrain.InputError, match="every type of year has its own"):
            loaded(origin, **{"parameters.b": 3})
    assert growth(configure(loaded(BY_YEARS), {"species.c": 2, "seed": 2})[0]) == [1, 4]
    swept = seedrain.sweep(BY_YEARS, {"size": [10]}, design={"species.c": [1, 2]}, **SMALL)
    assert np.array_equal(swept.dataset["abundance"][0, 0], first)


def test_a_change_may_give_the_key_that_a_rule_needs():
    lacking = {key: value for key, value in BY_YEARS.items() if key != "environment"}
    changes = {"rules.0.mean": "b * c * d", "parameters.b": 2, "species.d": 3}
    assert loaded(lacking, **changes).trajectory().abundance[1].item() == 6


def test_a_change_reaches_a_key_that_was_written_in_quotes():
    scenario = deepcopy(BY_YEARS)
    scenario["environment"]["types"]["dry"] = {"species": {}, "species.c": 3, "parameters.b": 1}
    assert growth(loaded(scenario, **{"environment.types.dry.species.c": 5})) == [5, 2]


def keys_of(node, prefix=""):
    items = node.items() if isinstance(node, dict) else enumerate(node)
    for key, value in items:
        yield f"{prefix}{key}", value
        if isinstance(value, dict | list):
            yield from keys_of(value, f"{prefix}{key}.")


PLACE = {"transform": [0, 5, 0, 10, 0, -5]}
THREE_TYPES = {
    "chances": {"wet": 0.1, "dry": 0.7, "mild": 0.2},
    "types": {name: {"parameters.b": n} for n, name in enumerate(("wet", "dry", "mild"))},
}


@pytest.mark.parametrize(
    "scenario",
    [
        BY_YEARS,
        BY_YEARS | {"parameters": {"b": 1}, "environment": THREE_TYPES},
        numbered("a", "b", space={"stress": [[1, 2], [3, 4]], "georeference": PLACE}),
    ],
)
def test_setting_a_key_to_its_own_value_changes_nothing(scenario):
    def text(scenario):
        return json.dumps(scenario.document, sort_keys=True, default=np.ndarray.tolist)

    first = loaded(scenario)
    for origin, document in ((scenario, scenario), (first, first.document)):
        for key, value in keys_of(document):
            assert text(loaded(origin, **{key: value})) == text(first), key


def test_a_list_of_chances_follows_the_types_as_written_in_a_stored_scenario_too():
    again = loaded(loaded(BY_YEARS), **{"environment.chances": [0.75, 0.25]})
    assert again.document["environment"]["chances"] == {"wet": 0.75, "dry": 0.25}


def test_setting_an_entry_to_its_own_value_leaves_the_years_their_tables(folder):
    for name, seeds in (("usual", 9), ("dry", 3)):
        (folder / f"{name}.csv").write_text(f"name,lambda,g,s\noat,{seeds},1,0\n")
    years = {"sequence": ["a", "b"], "types": {"a": {}, "b": {"species.file": "dry.csv"}}}
    scenario = numbered(species={"file": "usual.csv"}, environment=years)
    assert loaded(scenario, **{"species.lambda.oat": 9}).document == loaded(scenario).document


def plant(*rules, clock="steps"):
    return declared(clock, list(rules), {"g": 0.25}, ["young", "old"], time=2, size=5, replicates=2)


STAYS, GROWS = becomes("young", "young", chance=0.5), becomes("young", "old", chance="g")


@pytest.mark.parametrize(
    ("scenario", "remedy"),
    [
        (plant(STAYS, GROWS), 'becomes = "dead", chance = "1 - 0.5 - g" }'),
        (plant(STAYS, GROWS, becomes("young", "dead", chance=0.1)), '"1 - 0.5 - g"'),
        (plant(becomes("old", "old", chance="1 / old", phase=2)), '"1 - (1 / old)", phase = 2'),
        (plant(becomes("old", "old", rate=1), clock="continuous"), "and their rate"),
        (plant(STAYS, becomes("young", "young", chance=0.1)), "this rule and rule 2,"),
        (
            plant(
                becomes("old", "old", rate=1), becomes("old", "dead", rate=1), clock="continuous"
            ),
            "Remove this rule: deaths come from",
        ),
    ],
)
def test_a_stage_that_becomes_itself_is_refused_with_the_rule_for_death(scenario, remedy):
    with pytest.raises(seedrain.InputError, match=r"rule 1: .* becomes itself") as refused:
        loaded(scenario)
    assert remedy in str(refused.value)


def test_the_remedy_replaces_an_earlier_rule_for_death():
    with pytest.raises(seedrain.InputError, match="Remove this rule and rule 3, and") as refused:
        loaded(plant(STAYS, GROWS, becomes("young", "dead", chance=0.1)))
    dies = becomes("young", "dead", chance=str(refused.value).split('"')[-2])
    mended = loaded(plant(GROWS, dies))
    young = mended.trajectory().abundance[:, 0, 0]
    assert young[1] / young[0] == pytest.approx(0.5)


def test_a_whole_column_of_chances_may_name_the_diagonal():
    dies = becomes("young", "dead", chance="0.5 - g")
    whole, short = loaded(plant(STAYS, GROWS, dies)), loaded(plant(GROWS, dies))
    assert not whole.warnings
    assert whole.trajectory().abundance == pytest.approx(short.trajectory().abundance)


def test_a_result_stored_with_such_a_rule_still_opens(folder):
    def to_itself(text):
        return text.replace('"becomes": "dead"', '"becomes": "young"')

    old = stored_with(folder, plant(becomes("young", "dead", chance=0.5), GROWS), to_itself)
    assert 'changes to stage "young"' in seedrain.load(old).methods()
    again = seedrain.load_scenario(loaded(old), seed=2)
    assert ["becomes itself" in warning for warning in again.warnings] == [True]
    with pytest.raises(seedrain.InputError, match="becomes itself"):
        loaded(old, **{"rules.0.chance": 0.4})
