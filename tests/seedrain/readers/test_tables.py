import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seedrain import InputError
from seedrain.readers.esri import read_esri
from seedrain.readers.matrices import read_matrix
from seedrain.readers.tables import read_table
from tests.support.comparisons import TRIO, changed
from tests.support.input_files import KEYS, WORDS, saved

HEADER = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -1\n"


def columns_of(file):
    table = read_table(file, KEYS)
    columns = {
        k: table.sheet.column(table.rows, n, table.label(n)).values for k, n in table.traits.items()
    }
    return {"name": table.names} | columns


@pytest.mark.parametrize(
    "content",
    [
        "name,h,f\nérable,0.5,10\nb c,0.25,2\n",
        '\ufeff"Name", H ,F\r\n"érable",0.5,10\r\n\r\n"b c",.25,2e0\r\n,,\r\n',
        "name\th\tf\nérable\t0.5\t10\nb c\t0.25\t2\n".encode("utf-16"),
        "name,h,f\nérable,0.5,10\nb c,0.25,2\n".encode("utf-16-be"),
        "My traits;;\nname;h;f\nérable;0,5;10\nb c;0,25;2\n".encode("cp1252"),
        '"","h","f","note"\n"érable",0.5,10,x\n"b c",0.25,2,\n',
        '"h" "f"\n"érable" 0.5 10\n"b c" 0.25 2\n',
        '"","name","h","f"\n"1","érable",0.5,10\n"2","b c",0.25,2\n',
    ],
)
def test_tables_as_people_save_them_match_the_clean_one(tmp_path, content):
    assert columns_of(saved(tmp_path, content)) == {
        "name": ["érable", "b c"],
        "tolerance": [0.5, 0.25],
        "fecundity": [10, 2],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("h,f\n0.5,many\n", 'line 2, column "f": "many" is not a number'),
        ("h,f\n0.5,\n", "the cell is empty"),
        ('h,f\n0.5,"1,200"\n', "thousands separator"),
        ("h;f\n0,5;1.200\n", "thousands separator"),
        ("f\n1,5\n2,5\n", "2 cells stand under 1 headers"),
        ("name,f\na,1\nTotal,1\n", "line 3: this looks like a summary"),
        ("h,H\n1,1\n", "two columns give tolerance"),
        ("1,2\n3,4\n", "no header row"),
        ("h,f\n", "no rows follow"),
        ("", "empty"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        columns_of(saved(tmp_path, content))


def test_a_misspelt_column_is_warned_of(folder):
    saved(folder, "h,f,intial\n1,3,0.1\n", "t.csv")
    [warning] = changed(TRIO, species={"file": "t.csv"}).warnings
    assert 'Did you mean "initial"' in warning


def test_two_tables_are_joined_by_name_and_the_scenario_overrides_them(folder):
    saved(folder, "name,h\na,0.9\nb,0.5\n", "one.csv")
    saved(folder, "species,f,initial\nb,7,0.1\na,3,0.2\n", "two.csv")
    species = {"file": ["one.csv", "two.csv"], "initial": 0.3}
    assert changed(TRIO, species=species).document["species"] == {
        "name": ["a", "b"],
        "tolerance": [0.9, 0.5],
        "fecundity": [3, 7],
        "initial": [0.3, 0.3],
    }


@pytest.mark.parametrize(
    "content",
    [
        "1 -2\n3 0.5\n",
        "1,-2\n3,0.5",
        "Competition\n1;−2\n3;0,5\n",
        ",B,A\na,-2,1\nb,0.5,3\n",
        "b,a\n0.5,3\n-2,1\n",
        "b\t0.5\t3\na\t-2\t1\n",
        '"V1" "V2"\n"1" 1 -2\n"2" 3 0.5\n',
        ",0,1\n0,1,-2\n1,3,0.5\n",
    ],
)
def test_bare_and_labelled_matrices_match(tmp_path, content):
    assert read_matrix(saved(tmp_path, content), "ab").tolist() == [[1, -2], [3, 0.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n3\n", "line 2: has 1 cells"),
        ("1 2\n", "has 1 rows"),
        ("5 5 5\n5 5 5\n5 5 5\n", "too large"),
        (",a,c\na,1,2\nc,3,4\n", 'lack the species "b"'),
    ],
)
def test_a_matrix_that_does_not_fit_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(tmp_path, content), "ab")


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "1 2 -1\n4 5.5 6\n",
        "NROWS 2\r\nCELLSIZE 1\r\nXLLCENTER 0\r\nNCOLS\t3\r\n 1 2 -9999\r\n4 5,5 6\r\n\r\n",
        HEADER + "1 2\n-1\n4 5.5\n6\n",
        HEADER + "1 2\n-1.0 4\n5.5 6\n",
        HEADER.replace("-1", "-3.4028234663852886e+38") + "1 2 -3.40282e+38\n4 5.5 6\n",
        HEADER.replace("-1", "nan") + "1 2 nan\n4 5.5 6\n",
    ],
)
def test_rasters_are_read_by_key(tmp_path, content):
    raster = read_esri(saved(tmp_path, content)).cells
    np.testing.assert_array_equal(raster, [[1, 2, np.nan], [4, 5.5, 6]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "1 2 3\n4 5\n", "line 8: the raster is ragged"),
        (HEADER + "1 2 3 4\n5 6\n7\n", "holds 7 values"),
        (HEADER + "1 2\n3 4 5 6\n", "line 7: the raster is ragged"),
        (HEADER + "1 2 3\n", "holds 3 values"),
        (HEADER + "1 2 3\n4 x 6\n", 'line 8, value 2: "x"'),
        (HEADER.replace("nrows 2\n", "") + "1 2 3\n", "nrows"),
        (HEADER.replace("ncols", "ncol"), 'Did you mean "ncols"'),
    ],
)
def test_a_broken_raster_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_esri(saved(tmp_path, content))


@given(st.lists(st.sampled_from(WORDS), max_size=30).map("".join) | st.binary(max_size=40))
def test_any_file_gives_a_result_or_a_refusal(tmp_path, content):
    path = saved(tmp_path, content)
    with contextlib.suppress(InputError):
        assert len({len(values) for values in columns_of(path).values() if values}) == 1
    with contextlib.suppress(InputError):
        assert read_matrix(path, "ab").shape == (2, 2)
    with contextlib.suppress(InputError):
        assert not np.isinf(read_esri(path).cells).any()
