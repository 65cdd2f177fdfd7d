import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import binomtest

import seedrain
from seedrain.commands.sweep.points import Points
from tests.support.shell import invoke

ANNUALS = {
    "model": "annuals",
    "time": 6,
    "size": 20,
    "seed": 1,
    "replicates": 4,
    "species": {
        "name": ["oat", "E. cicutarium"],
        "fecundity": [9, 7],
        "germination": [0.9, 0.5],
        "seed_survival": [0.3, 0.7],
        "initial": [5, 30],
    },
    "parameters": {"competition": [[0.2, 0.08], [0.07, 0.25]]},
}
DRAWS = {"species.lambda.oat": [8.5, 12.25, 8.5], "parameters.alpha[0][1]": [0.1, 0.125, 0.1]}
PLAIN = "species.lambda.oat,parameters.alpha[0][1]\n8.5,0.1\n12.25,0.125\n8.5,0.1\n"


def test_each_row_matches_a_run_with_its_changes_at_each_varied_value():
    found = seedrain.sweep(ANNUALS, {"size": [20, 30]}, design=DRAWS)
    data = found.dataset
    assert data["abundance"].dims[:3] == ("point", "size", "replicate")
    assert {key: data.coords[key].values.tolist() for key in DRAWS} == DRAWS
    changes = {"species.fecundity": [12.25, 7], "parameters.competition.0.1": 0.125}
    single = seedrain.run(ANNUALS, size=30, set=changes)
    assert np.array_equal(data["abundance"].sel(point=1, size=30), single.dataset["abundance"])
    assert np.array_equal(data["abundance"][0], data["abundance"][2])
    assert found.shares.groupby(["size", "of"])["share"].sum().tolist() == pytest.approx([1] * 6)
    assert list(found.summary.columns[:5]) == ["point", "size", *DRAWS, "species"]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (
            '"","species.lambda.oat","parameters.alpha.0..1."\n'
            '"1",8.5,0.1\n"2",12.25,0.125\n"3",8.5,0.1\n',
            {"row": [1, 2, 3]},
        ),
        (
            '"species.lambda.oat" "parameters.alpha[0,1]"\n'
            '"1" 8.5 0.1\n"2" 12.25 0.125\n"3" 8.5 0.1',
            {"row": [1, 2, 3]},
        ),
        (
            "# model = fit\nlp__,species.lambda.0,parameters.alpha.0.1\n# Adaptation terminated\n"
            "# 0.5, 0.2, 1\n-1.5,8.5,0.1\n-2,12.25,0.125\n-3,8.5,0.1\n# \n#  Elapsed Time: 1 s\n",
            {"lp__": [-1.5, -2, -3]},
        ),
        (
            "Draws\n.chain;species.λ.Oat;parameters.α[oat][E. cicutarium];label\n"
            "1;8,5;0,1;a\n1;12,25;0,125;\n2;8,5;0,1;c\n",
            {"chain": [1, 1, 2], "label": ["a", "", "c"]},
        ),
        ("# species.lambda.0 parameters.alpha.0.1\n8.5e+00 1e-01\n12.25 .125\n8.5 .1\n", {}),
        (None, {}),
    ],
    ids=["write.csv", "write.table", "Stan", "decimal commas", "savetxt", "xlsx"],
)
def test_files_are_read_as_fitting_tools_write_them(folder, text, labels):
    if text is None:
        book = openpyxl.Workbook()
        for row in (list(DRAWS), *zip(*DRAWS.values(), strict=True)):
            book.active.append(row)
        book.save(folder / "draws")
    else:
        (folder / "draws").write_text(text, encoding="utf-8")
    found = seedrain.sweep(ANNUALS, design="draws")
    first_year = [
        0.1 * 0.3 * 5 + 4.5 * seeds / (1 + 0.2 * 4.5 + alpha * 15)
        for seeds, alpha in zip(*DRAWS.values(), strict=True)
    ]
    assert found.dataset["mean_field"].values[:, 1, 0].ravel() == pytest.approx(first_year)
    assert {name: found.dataset[name].values.tolist() for name in labels} == labels
    assert ("column_unused" in [warning.code for warning in found.warnings]) == bool(labels)


def test_a_data_frame_keeps_its_index_and_may_hold_lists_and_words():
    frame = pd.DataFrame(
        {"species.g": [[0.5, 0.5], [1, 1]], "parameters.response": ["ricker", "beverton-holt"]},
        pd.MultiIndex.from_tuples([(0, 7), (1, 7)], names=["chain", "draw"]),
    ).assign(replicates=[2.0, 3.0], time=[2, 3])
    data = seedrain.sweep(ANNUALS, design=frame).dataset
    assert data["chain"].values.tolist() == [0, 1]
    assert data["time_swept"].values.tolist() == [2, 3]
    assert data["abundance"].isel(time=0, species=0).count("replicate").values.tolist() == [2, 3]
    with pytest.raises(seedrain.InputError, match=r'row 1 \(from 0\), column "size": .* empty'):
        seedrain.sweep(ANNUALS, design=frame.assign(size=[10, np.nan]))


GOOD = "species.g.oat,size\n" + "0.5,10\n" * 20


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (GOOD + "1.2,10\n0.5,10", [], 'line 22, column "species.g.oat": '),
        (GOOD + "1.2,10", ["--vary", "time=0,2"], "1.2 is not a probability"),
        (GOOD + "0.5,-1", [], 'line 22, column "size"'),
        (GOOD + ",10", [], 'line 22, column "species.g.oat": the cell is empty'),
        (GOOD + "0.5", [], 'line 22, column "size": the cell is empty'),
        (GOOD + "0,5,10", [], "line 22: 3 cells stand under 2 headers"),
        (GOOD + "#N/A,10", [], "missing value"),
        (GOOD + "high,10", [], 'line 22, column "species.g.oat"'),
        (GOOD + "TRUE,10", [], "not a finite number"),
        ("species.g.0,lp__\n0.5,-1\n0.4,-2\n0.3", [], 'line 4, column "lp__"'),
        ("lambda.oat\n5", [], 'Did you mean "species.lambda.oat"?'),
        ("species.fecundty.0\n5", [], 'Did you mean "fecundity"?'),
        ("species.g.oats\n0.5", [], 'Did you mean "oat"?'),
        ("species.g[2]\n0.5", [], "from 0 to 1"),
        ("species.g.oat,species.germination.0\n0.5,0.4", [], "is the same"),
        (GOOD, ["--set", "species.germination.0=1"], "also set or varied"),
        (GOOD, ["--vary", "size=1,2"], "also set or varied"),
        ("draw\n1", [], "no column is a key"),
        ("size\n", [], "there are no points"),
        ("0.5,10\n0.5,10", [], "there is no header"),
    ],
)
def test_a_bad_design_is_refused_before_any_work(folder, monkeypatch, text, flags, words):
    monkeypatch.delattr(Points, "load")
    (folder / "d.csv").write_text(text)
    outcome = invoke("sweep", "annuals", "--design", "d.csv", *flags)
    assert outcome.exit_code == 2
    assert outcome.stderr.startswith("Error: d.csv")
    assert words in outcome.stderr
    assert [path.name for path in folder.iterdir()] == ["d.csv"]


def test_shares_count_the_survivors_on_each_side():
    design = {"species.fecundity.oat": [9, 9, 9, 0, 0], "species.s.oat": [0.3, 0.3, 0.3, 0, 0]}
    found = seedrain.sweep(ANNUALS, design=design | {"species.initial.oat": [5, 5, 0.05, 5, 5]})
    shares = found.shares.set_index(["of", "outcome"])
    exact = binomtest(2, 5).proportion_ci()
    alone = shares.loc["mean field", "only E. cicutarium"]
    assert alone.tolist() == pytest.approx([0.4, exact.low, exact.high])
    lost = found.dataset["extinct"].sel(species="oat").mean().item()
    assert shares.loc[("individuals", "only E. cicutarium"), "share"] == pytest.approx(lost)
    assert "all persist, 0.6 (0.147 to 0.947)" in found.sentence


def test_rows_that_share_their_random_numbers_do_not_narrow_the_interval():
    shares = seedrain.sweep(ANNUALS, design={"size": [20] * 10}).shares.set_index("of")
    assert shares.loc["individuals", "low"] == pytest.approx(0.025 ** (1 / 4))
    assert shares.loc["mean field", "low"] == pytest.approx(0.025 ** (1 / 10))


def test_a_design_resumes_is_stored_whole_and_is_kept_from_others(folder, monkeypatch):
    (folder / "d.csv").write_text(PLAIN)
    compute = Points._compute

    def interrupted(self, number):
        if number == 2:
            raise KeyboardInterrupt
        return compute(self, number)

    with monkeypatch.context() as patch:
        patch.setattr(Points, "_compute", interrupted)
        with pytest.raises(KeyboardInterrupt):
            seedrain.sweep(ANNUALS, design="d.csv", out="out")
    first = seedrain.sweep(ANNUALS, design=pd.read_csv("d.csv"), out="out")
    assert (first.computed, first.reused) == (1, 2)
    (folder / "d.csv").write_text(PLAIN.replace("12.25", "12.5"))
    with pytest.raises(seedrain.InputError, match="different result"):
        seedrain.sweep(ANNUALS, design="d.csv", out="out")
    (folder / "d.csv").unlink()
    assert seedrain.sweep("out/result.nc").dataset.identical(xr.load_dataset("out/result.nc"))
    assert seedrain.load("out").shares.equals(first.shares)
    assert json.loads(json.dumps(first.to_dict()))["design"] == DRAWS
    assert pd.read_csv("out/summary.csv")["species.lambda.oat"][2] == 12.25


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize("only", [["a", "b", "c"], ["c", "a"], ["c", "a", "b"]])
def test_an_entry_is_named_by_its_species_whichever_are_kept(folder, only, in_file):
    (folder / "t.csv").write_text("name,fecundity\na,1\nb,2\nc,3\n")
    given = {"file": "t.csv"} if in_file else {"name": list("abc"), "fecundity": [1, 2, 3]}
    scenario = {
        "model": "annuals",
        "species": given | {"only": only, "g": 1, "s": 0},
        "parameters": {"alpha": np.arange(9).reshape(3, 3)},
    }
    changes = {"species.lambda.a": 10, "parameters.competition[c][a]": 20}
    found = seedrain.load_scenario(scenario, set=changes).setup.parameters
    places = ["abc".index(name) for name in only]
    assert found.fecundity.tolist() == [[10, 2, 3][place] for place in places]
    expected = np.array([[0, 1, 2], [3, 4, 5], [20, 7, 8]])
    assert np.array_equal(found.competition, expected[np.ix_(places, places)])


def invasion_rate(alpha, invader):
    """Of Beverton-Holt annuals, against the other species at its equilibrium."""
    seeds, g, s = (
        np.array(ANNUALS["species"][k]) for k in ("fecundity", "germination", "seed_survival")
    )
    other = 1 - invader
    plants = ((g * seeds / (1 - (1 - g) * s))[other] - 1) / alpha[other][other]
    return np.log((1 - g) * s + g * seeds / (1 + alpha[invader][other] * plants))[invader]


def test_draws_give_the_probability_of_each_outcome_of_a_pair(folder):
    between = [(0.08, 0.07)] * 4 + [(0.9, 0.07)] * 3 + [(0.08, 0.9)] * 2 + [(0.9, 0.9)]
    design = pd.DataFrame(between, columns=["parameters.alpha.0.1", "parameters.alpha.1.0"])
    found = seedrain.sweep(ANNUALS, design=design, of="coexistence", out="out")
    expected = [[invasion_rate([[0.2, a], [b, 0.25]], i) for i in (0, 1)] for a, b in between]
    assert found.dataset["growth_when_rare"].dims == ("point", "invader", "resident")
    summary = pd.read_csv("out/summary.csv")
    assert summary[["first_growth", "second_growth"]].values == pytest.approx(
        np.array(expected), abs=1e-6
    )
    assert dict(zip(found.shares["outcome"], found.shares["share"], strict=True)) == {
        "coexistence": 0.4,
        "exclusion: E. cicutarium wins": 0.3,
        "exclusion: oat wins": 0.2,
        "priority": 0.1,
    }
    assert "coexistence, 0.4 (0.122 to 0.738)" in found.sentence
    assert seedrain.load("out").sentence == found.sentence
    assert seedrain.sweep("out/result.nc").dataset.identical(xr.load_dataset("out/result.nc"))
    with pytest.raises(seedrain.InputError, match="different result"):
        seedrain.sweep(ANNUALS, design=design, out="out")


def test_a_pair_is_the_same_in_whichever_order_its_species_come():
    names = ANNUALS["species"]["name"]
    design = {"species.only": [names, names[::-1]]}
    first, second = seedrain.sweep(ANNUALS, design=design, of="coexistence").summary.itertuples()
    for name in ("first_growth", "second_growth", "niche_overlap", "fitness_ratio"):
        assert getattr(first, name) == pytest.approx(getattr(second, name))


def test_coexistence_is_swept_over_a_grid_too(folder):
    outcome = invoke(
        "sweep",
        "annuals",
        "--of",
        "coexistence",
        "--vary",
        "parameters.alpha.0.1=0.08,1e99,0.9",
        "--json",
    )
    printed = json.loads(outcome.stdout)
    assert printed["pairs"] == [
        {
            "species": ["oat", "filaree"],
            "outcome": ["coexistence", "failed", "exclusion"],
            "winner": [None, None, "filaree"],
        }
    ]
    assert "shares" not in printed  # A grid is no sample.


@pytest.mark.extras
@pytest.mark.parametrize("of", ["run", "coexistence"])
def test_a_design_gives_the_same_on_workers_and_on_dask(of):
    distributed = pytest.importorskip("distributed")
    alone = seedrain.sweep(ANNUALS, design=DRAWS, of=of, workers=1).dataset
    assert seedrain.sweep(ANNUALS, design=DRAWS, of=of, workers=2).dataset.identical(alone)
    with distributed.Client(n_workers=1, processes=False, dashboard_address=None) as client:
        assert seedrain.sweep(ANNUALS, design=DRAWS, of=of, scheduler=client).dataset.identical(
            alone
        )
