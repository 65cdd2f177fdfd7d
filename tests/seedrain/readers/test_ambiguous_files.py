"""Files that could be read in the wrong way without anyone's noticing."""

import pytest

from seedrain import InputError
from seedrain.readers.matrices import read_matrix
from seedrain.readers.tables import read_table
from tests.support.input_files import KEYS, saved


@pytest.mark.parametrize(
    "content",
    [
        "name,f\na,1,200\nb,3,500\n",
        'name,f\n"a",10,5\n"b",80,2\n',
        "taxon,f\na,10,5\nb,80,2\n",
        "name h f\nPoa annua 0.9 10\nBromus mollis 0.4 80\n",
    ],
)
def test_a_split_name_or_number_is_not_a_row_name(tmp_path, content):
    with pytest.raises(InputError, match=r"line 2.* cells stand under"):
        read_table(saved(tmp_path, content), KEYS)


@pytest.mark.parametrize(
    ("content", "codes"),
    [
        ('"f"\n"a" 10\n"b" 80\n', []),
        ('"name" "f"\n"1" "a" 10\n"2" "b" 80\n', []),
        ("name f\na a 10\nb b 80\n", []),
        ('"name" "f"\n"x" "a" 10\n"y" "b" 80\n', ["layout_guessed"]),
        ("plant,f\na,1,10\nb,3,80\n", ["layout_guessed"]),
    ],
)
def test_row_names_are_read_and_a_guess_is_announced(tmp_path, content, codes):
    file = saved(tmp_path, content)
    table = read_table(file, KEYS)
    fecundity = table.sheet.column(table.rows, table.traits["fecundity"], "f")
    assert (table.names, fecundity.values) == (["a", "b"], [10, 80])
    assert [warning.code for warning in file.warnings] == codes


@pytest.mark.parametrize(
    ("content", "codes"),
    [
        ("competitor\\focal,a,b\na,1,3\nb,2,4\n", ["layout_guessed"]),
        ("Neighbours / focal,b,a\na,3,1\nb,4,2\n", ["layout_guessed"]),
        ("focal\\competitor,a,b\na,1,2\nb,3,4\n", []),
    ],
)
def test_the_corner_cell_says_who_affects_whom(tmp_path, content, codes):
    file = saved(tmp_path, content)
    assert read_matrix(file, ["a", "b"]).tolist() == [[1, 2], [3, 4]]
    assert [warning.code for warning in file.warnings] == codes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("competitor,a,b\na,1,3\nb,2,4\n", "rows or the columns"),
        ("focal,competitor,value\na,a,0,1\na,b,0,2\nb,a,0,3\nb,b,0,4\n", "4 cells stand under"),
        ("species,a,b\na,1,0,5\nb,0,5,1\n", "species"),
    ],
)
def test_a_matrix_with_two_readings_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(tmp_path, content), ["a", "b"])
