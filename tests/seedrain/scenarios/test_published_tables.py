"""Tables as ecologists publish them."""

import pytest

import seedrain

FIT = """"","focal","competitor","wet","alpha","alpha_sd","lambda"
"1","oat","oat",1,0.1,NA,30
"2","rye","oat",1,0.2,NA,20
"3","oat","rye",1,0.3,NA,30
"4","rye","rye",1,0.4,NA,20
"5","vetch","oat",1,NA,NA,NA
"6","oat","oat",2,0.5,NA,3
"7","rye","oat",2,0.6,NA,2
"8","oat","rye",2,NA,NA,3
"9","rye","rye",2,0.8,NA,2
"""
RATES = '"g" "s"\n"rye" 0.5 0.6\n"vetch" NA NA\n"oat" 0.7 0.8\n'
WIDE = "species,lambda,g,s,{0}rye,{0}oat\noat,30,0.7,0.8,0.3,0.1\nrye,20,0.5,0.6,0.4,0.2\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"fit.csv": FIT, "rates.txt": RATES, "wide.csv": WIDE.format("")}
    files |= {"prefixed.csv": WIDE.format("alpha_"), "bare.csv": "0.4,9,0.2\n9,9,9\n0.3,9,0.1\n"}
    files["renamed.csv"] = FIT.replace("focal", "plant").replace("competitor", "among")
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")

    def load(species, **parameters):
        return seedrain.load_scenario(
            {"model": "annuals", "species": species, "parameters": parameters}
        )

    return load


def fitted(file="fit.csv", **more):
    return {"file": file, "where": {"wet": 1}} | more


SPECIES = {"file": "rates.txt", "only": ["oat", "rye"], "fecundity": fitted(column="lambda")}
INLINE = {"name": ["rye", "vetch", "oat"], "lambda": [20, 1, 30], "g": [0.5, 0, 0.7], "s": 0.6}


@pytest.mark.parametrize(
    ("species", "parameters"),
    [
        (SPECIES, {"competition": fitted(value="alpha")}),
        (
            SPECIES,
            {"alpha": fitted("renamed.csv", value="alpha", focal="plant", competitor="among")},
        ),
        (SPECIES, {"alpha": "bare.csv"}),
        (
            {"only": ["oat", "rye"], "lambda": fitted(), "g": {"file": "rates.txt"}, "s": 1},
            {"alpha": fitted()},
        ),
        (INLINE | {"only": ["oat", "rye"]}, {"alpha": [[0.4, 9, 0.2], [9, 9, 9], [0.3, 9, 0.1]]}),
        ({"file": "wide.csv"}, {"alpha": "wide.csv"}),
        ({"file": "prefixed.csv"}, {"alpha": "prefixed.csv"}),
        ({"file": "prefixed.csv"}, {}),
    ],
)
def test_each_layout_gives_the_same_community(load, species, parameters):
    scenario = load(species, **parameters)
    p = scenario.setup.parameters
    assert scenario.species == ("oat", "rye")
    assert (p.fecundity.tolist(), p.germination.tolist()) == ([30, 20], [0.7, 0.5])
    assert p.competition.tolist() == [[0.1, 0.3], [0.2, 0.4]]
    codes = {warning.code for warning in scenario.warnings} - {
        "layout_guessed",
        "joined_by_position",
    }
    assert codes == (set() if parameters else {"column_guessed"})


@pytest.mark.parametrize(
    ("changes", "alpha", "words"),
    [
        ({"fecundity": {"file": "fit.csv"}}, 0, '"oat" has 3 here, but 30 .* where = { wet'),
        ({"fecundity": fitted(column="lamda")}, 0, 'no column is headed "lamda".*lambda'),
        ({"fecundity": fitted(where={"wet": 3})}, 0, 'no row has 3 under "wet"'),
        ({"only": ["oat", "ray"]}, 0, '"ray" is unknown.*rye'),
        ({"only": ["oat", "vetch"]}, 0, '"NA" is not a number'),
        ({}, fitted(where={"wet": 2}), 'line 9, column "alpha": "NA" is not a number'),
        ({}, fitted(where={"wet": 1, "lambda": 30}), 'effect of "oat" on "rye" is missing'),
        ({}, {"file": "fit.csv"}, 'another "wet".*where'),
        ({}, None, "competition: this key is missing"),
    ],
)
def test_what_is_missing_or_unclear_is_refused(load, changes, alpha, words):
    with pytest.raises(seedrain.InputError, match=words):
        load(SPECIES | changes, alpha=alpha)
