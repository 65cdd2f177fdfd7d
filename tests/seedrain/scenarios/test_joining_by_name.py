"""Names decide, never row order; and a guess is announced."""

from pathlib import Path

import pytest

import seedrain
from seedrain.base.errors import suggest
from tests.support.input_files import workbook

STAGES = {"fertility": 20, "maturation": 0.5, "juvenile_survival": 0.5, "adult_survival": 0.1}
TRAITS = "name,h,f\nhardy,0.9,10\nfecund,0.5,80\n"
MATRIX = [[0.1, 0.05], [0.06, 0.2]]

pytestmark = pytest.mark.usefixtures("folder")


def from_tables(*contents, model="tolerance", **keys):
    files = [f"{n}.csv" for n in range(len(contents))]
    for name, content in zip(files, contents, strict=True):
        Path(name).write_text(content, "utf-8")
    return seedrain.load_scenario({"model": model, "species": {"file": files, **keys}})


def from_matrix(content, key="fertility_competition", **keys):
    Path("m.csv").write_text(content, "utf-8")
    document = {"model": "stages", "species": STAGES | keys, "parameters": {key: "m.csv"}}
    loaded = seedrain.load_scenario(document)
    return loaded, loaded.document["parameters"][key]


def traits(loaded, key):
    return dict(zip(loaded.species, loaded.document["species"][key], strict=True))


def test_a_species_keeps_its_own_row_in_any_order_of_names():
    loaded = from_tables(TRAITS, name=["Fecund", "hardy"], initial=[0.1, 0.2])
    assert traits(loaded, "tolerance") == {"Fecund": 0.5, "hardy": 0.9}
    assert traits(loaded, "initial") == {"Fecund": 0.1, "hardy": 0.2}
    assert not loaded.warnings


def test_names_pick_rows_and_the_rest_may_be_incomplete():
    loaded = from_tables(TRAITS + "rare,NA,\n", name=["fecund"])
    assert traits(loaded, "fecundity") == {"fecund": 80}
    assert 'left out: "hardy", "rare"' in loaded.warnings[0]


@pytest.mark.parametrize("header", ["focal", "Taxon", "sp", "code", "Species name", "Art", ""])
def test_tables_are_joined_by_whichever_column_holds_the_names(header):
    loaded = from_tables("species,f\nhardy,10\nfecund,80", f"{header},h\nfecund,0.5\nhardy,0.9")
    assert traits(loaded, "tolerance") == {"hardy": 0.9, "fecund": 0.5}
    assert not loaded.warnings


def test_codes_join_a_table_that_has_no_full_names():
    first = "species,code,f\nPoa annua,POAN,10\nBromus,BROM,80"
    loaded = from_tables(first, "code,h\nBROM,0.5\nPOAN,0.9")
    assert traits(loaded, "tolerance") == {"Poa annua": 0.9, "Bromus": 0.5}


@pytest.mark.parametrize(
    ("contents", "keys"),
    [
        (["name,f\na,10\nb,80", "h\n0.9\n0.5"], {}),
        (["f\n10\n80", "h\n0.9\n0.5"], {}),
        ([TRAITS], {"name": ["Poa", "Bromus"]}),
        (["name,f\nPoa,10\nBromus,80", "code,h\nPOAN,0.9\nBROM,0.5"], {}),
    ],
)
def test_a_join_by_position_says_so(contents, keys):
    loaded = from_tables(*contents, **keys)
    assert loaded.document["species"]["tolerance"] == [0.9, 0.5]
    assert ["by position" in warning for warning in loaded.warnings] == [True]


@pytest.mark.parametrize(
    ("contents", "keys", "words"),
    [
        ([TRAITS], {"name": ["fecund", "hardi"]}, 'no row is for "hardi".*mean "hardy"'),
        (["name,f\na,1\nb,2", "name,h\na,1\nc,1"], {}, 'no row is for "b"'),
        (["name,f\na,1\nb,2", "Art,h\nb,1\nc,1"], {}, 'no row is for "a"'),
        ([TRAITS + "hardy,1,1"], {"name": ["fecund", "hardy"]}, 'several rows are for "hardy"'),
        (["focal,g,s\na,1,2"], {}, r'"focal", "g", "s".*fecundity \(f\)'),
        (["name,seeds\na,1"], {}, r'"name", "seeds".*fecundity \(f\)'),
        (["species,a,b\ntolerance,1,1\nfecundity,2,3"], {}, "run down the first column"),
    ],
)
def test_a_table_that_does_not_fit_is_refused_with_what_was_found(contents, keys, words):
    with pytest.raises(seedrain.InputError, match=words):
        from_tables(*contents, **keys)


@pytest.mark.parametrize(
    ("header", "tolerance", "words"),
    [
        ("H", 0.25, '"H" was taken for tolerance'),
        ("tolerance (share)", 0.25, "was taken for tolerance"),
        ("tolerance..share.", 0.25, "was taken for tolerance"),
        ("h (m)", 1, "is not used"),
        ("tolerance (SD)", 1, "is not used"),
        ("tolerance [%]", 1, "is not used"),
    ],
)
def test_a_doubtful_header_is_announced(header, tolerance, words):
    loaded = from_tables(f"name,f,{header}\na,9,0.25")
    assert loaded.setup.parameters.tolerance.tolist() == [tolerance]
    assert [words in warning for warning in loaded.warnings] == [True]


def test_a_row_of_units_and_a_stray_byte_are_announced():
    content = "name,f,2019,2020\n,(seeds)\nE\u0301rable\xa0rouge,3\n".encode() + b"Ch\xeane,4"
    Path("t.csv").write_bytes(content)
    loaded = seedrain.load_scenario({"model": "tolerance", "species": {"file": "t.csv"}})
    assert traits(loaded, "fecundity") == {"Érable rouge": 3, "Chêne": 4}
    assert "not UTF-8" in loaded.warnings[0]
    assert "line 2 was skipped as units" in loaded.warnings[1]


def test_a_key_outranks_a_guess():
    assert traits(from_tables("name,H,tolerance,f\na,0.25,0.5,9"), "tolerance") == {"a": 0.5}


def test_capital_k_is_the_capacity_and_small_k_is_not():
    loaded = from_tables("sp,r,k,K\na,0.8,0.7,105\nb,0.6,0.7,64", model="sublinear")
    assert seedrain.theory(loaded).equilibrium == pytest.approx([105, 64])
    assert from_tables("sp,r,k\na,1,0.7", model="sublinear").setup.parameters.capacity is None


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["2,199.2", "1,200"], [2199.2, 1200]),
        (["2.199,2", "1.200", "1,200"], [2199.2, 1200, 1.2]),
        (["1,234,567", "2 199,5", "2'199.5", "2\u202f199"], [1234567, 2199.5, 2199.5, 2199]),
    ],
)
def test_thousands_are_read_where_they_have_one_meaning(cells, values):
    loaded = from_tables("h;f\n" + "".join(f"1;{cell}\n" for cell in cells))
    assert loaded.document["species"]["fecundity"] == values


def test_introductions_may_still_call_a_species_by_its_number():
    Path("t.csv").write_text("code,f\nPOAN,3\nBROM,4")
    arrival = {"time": 1, "species": "species 2", "count": 1}
    document = {"model": "tolerance", "species": {"file": "t.csv"}, "introductions": [arrival]}
    assert seedrain.load_scenario(document).setup.arrivals[0].species == 1


@pytest.mark.parametrize(
    ("header", "guess"),
    [
        ("focal,competitor,alpha", ""),
        ("species,neighbour,α", ""),
        ("focal,competitor,estimate", 'taken from "estimate"'),
        ("sp1,sp2,value", 'the effect of "sp2" on "sp1"'),
    ],
)
def test_long_tables_under_other_headers(header, guess):
    rows = "b,a,0.06\na,a,0.1\na,b,0.05\nb,b,0.2"
    loaded, matrix = from_matrix(f"{header}\n{rows}", name=["a", "b"])
    assert matrix == MATRIX
    assert [guess in warning for warning in loaded.warnings] == [True] * bool(guess)


def test_each_matrix_takes_its_own_column_of_a_long_table():
    content = "focal,competitor,alpha,beta\na,a,0.1,0.3"
    assert from_matrix(content)[1] == [[0.1]]
    assert from_matrix(content, "survival_competition")[1] == [[0.3]]
    with pytest.raises(seedrain.InputError, match='could be in "mean", "sd"'):
        from_matrix("focal,competitor,mean,sd\na,a,0.1,0.3")
    with pytest.raises(seedrain.InputError, match='line 2, with another "plot"'):
        from_matrix("focal,competitor,plot,alpha\n" + "a,a,wet,1\na,a,dry,1\n" * 2)


@pytest.mark.parametrize(
    "content",
    [
        ",c,a,b\nb,9,0.06,0.2\nc,9,NA,9\na,9,0.1,0.05",
        "a,Species,b,c\n0.1,a,0.05,see notes\n0.06,b,0.2",
        "c,a,b\n9,9,9\n9,0.1,0.05\n9,0.06,0.2",
        '"V1" "V2" "V3"\n"a" 0.1 9 0.05\n"c" 9 9 9\n"b" 0.06 9 0.2',
        "focal,competitor,value\na,a,0.1\na,b,0.05\nb,a,0.06\nb,b,0.2\nc,a,NA",
    ],
)
def test_a_larger_matrix_gives_the_block_of_the_scenarios_species(content):
    loaded, matrix = from_matrix(content, name=["a", "b"])
    assert matrix == MATRIX
    assert ['left out: "c"' in warning for warning in loaded.warnings] == [True]


def test_a_matrix_names_the_species_if_nothing_else_does():
    content = ",sp2,sp1\nsp1,0.05,0.1\nsp2,0.2,0.06"
    loaded, matrix = from_matrix(content)
    assert (loaded.species, matrix, loaded.warnings) == (("sp1", "sp2"), MATRIX, ())
    assert "by position" in from_matrix(content, fertility=[3, 4])[0].warnings[0]
    with pytest.raises(seedrain.InputError, match=r"species\.name.*the scenario has 3"):
        from_matrix(content, fertility=[3, 4, 5])


def test_a_title_is_not_taken_for_the_species():
    loaded, matrix = from_matrix("My matrix\nV1,0.1,0.05\nV2,0.06,0.2", count=2)
    assert (loaded.species, matrix) == (("species 1", "species 2"), MATRIX)


def test_a_bare_matrix_beside_a_reordered_table_is_announced():
    Path("t.csv").write_text("name,h\nb,1\na,1")
    loaded, _ = from_matrix("1,2\n3,4", name=["a", "b"], file="t.csv")
    assert "m.csv has no names" in loaded.warnings[0]


def test_the_sheet_to_suggest_holds_data():
    sheets = {"Read me": [["Version", 2]], "Sources": [["Flora"]], "Plants": [["f"], [3]]}
    workbook("book.xlsx", **sheets)
    with pytest.raises(seedrain.InputError, match=r'as in "book.xlsx#Plants"\.$'):
        seedrain.load_scenario({"model": "tolerance", "species": {"file": "book.xlsx"}})


def test_only_a_near_word_is_suggested():
    assert suggest("lotka-volterra", ["tolerance", "allee"]) == "Known: tolerance, allee"
    assert suggest("poa anua", ["Bromus", "Poa annua"]).startswith('Did you mean "Poa annua"?')
