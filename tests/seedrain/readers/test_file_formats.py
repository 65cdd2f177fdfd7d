"""Workbooks, long tables and maps in every format, and scenarios of any shape."""

import contextlib
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seedrain
from seedrain.readers.maps import read_map
from seedrain.readers.matrices import read_matrix
from tests.support.cases import SCENARIOS
from tests.support.comparisons import TRIO, changed
from tests.support.input_files import WORDS, saved, workbook

MAP = np.array([[1, 2, np.nan], [4, 5.5, 6]])


def test_a_workbook_matches_the_lists_and_several_sheets_need_a_choice(folder):
    columns = [["Name", "hardy", "middling", "fecund"], [" h", 0.97, 0.7, 0.45], ["F", 10, 40, 80]]
    rows = [[None, "Field traits"], [], *([None, *row] for row in zip(*columns, strict=True))]
    workbook("one.xlsx", Traits=rows)
    workbook("two.xlsx", Notes=[["x"]], Traits=rows)
    for name in ("one.xlsx", "two.xlsx#Traits"):
        assert changed(TRIO, species={"file": name}).document == changed(TRIO).document
    with pytest.raises(seedrain.InputError, match="its sheets are Notes, Traits"):
        changed(TRIO, species={"file": "two.xlsx"})


@pytest.mark.parametrize(
    "content",
    [
        "focal,competitor,value\na,a,1\nb,a,3\na,b,-2\nb,b,0.5\n",
        "Title\nValue;note;Competitor;Focal\n0,5;;B;B\n3;x;a;b\n-2;;b;a\n",
        '"","focal","competitor","value"\n"1",1,2,-2\n"2",2,1,3\n"3",2,2,0.5\n',
    ],
)
def test_a_long_table_matches_the_matrix(tmp_path, content):
    assert read_matrix(saved(tmp_path, content), "ab", 1).tolist() == [[1, -2], [3, 0.5]]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,b,1", 'effect of "a" on "a" is missing'),
        ("a,c,1", '"c"'),
        ("a,b,1\na,b,2", "given before"),
    ],
)
def test_a_doubtful_long_table_is_refused(tmp_path, rows, words):
    with pytest.raises(seedrain.InputError, match=words):
        read_matrix(saved(tmp_path, f"focal,competitor,value\n{rows}"), "ab")


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "1 2 NA\n4 5.5 6",
        "1;2;nan\r\n4;5,5;6\r\n".encode("utf-16"),
        "1,2,-9999\n4,5.5,6\n",
        "NCOLS 3\nNROWS 2\nDX 1\nDY 1\n1 2 -9999 4 5.5 6".encode("utf-16"),
        npy(MAP),
        npy(np.asfortranarray(MAP, ">f4")),
    ],
    ids=["spaces", "semicolons", "commas", "esri", "npy", "npy, big-endian"],
)
def test_maps_in_any_format_match(tmp_path, content):
    np.testing.assert_array_equal(read_map(saved(tmp_path, content)).cells, MAP)


@pytest.mark.extras
@pytest.mark.parametrize("south_up", [False, True])
def test_a_geotiff_matches(tmp_path, south_up):
    rasterio = pytest.importorskip("rasterio")
    transform = rasterio.Affine(10, 0, 0, 0, 10 if south_up else -10, 100)
    options = {"nodata": -1, "dtype": "int16", "transform": transform, "compress": "lzw"}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 3, 2, 1, **options) as raster:
        raster.write(np.nan_to_num(2 * MAP, nan=-1)[:: -1 if south_up else 1].astype("int16"), 1)
        raster.scales = [0.5]
    file = saved(tmp_path, (tmp_path / "a.tif").read_bytes())
    np.testing.assert_array_equal(read_map(file).cells, MAP)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1 2\n3\n", "line 2: the grid is ragged"),
        ("0,1,2\n5,6,7\n", "column numbers"),
        (npy(np.zeros(3)), "2-D array"),
        ("ncols 100000\nnrows 100000\n1", "too many"),
    ],
    ids=["ragged", "header", "npy", "huge"],
)
def test_a_doubtful_map_is_refused(tmp_path, content, words):
    with pytest.raises(seedrain.InputError, match=words):
        read_map(saved(tmp_path, content))


@given(
    st.sampled_from([b"", b"PK\x03\x04", b"\x93NUMPY", npy(MAP)[:70]]),
    st.lists(st.sampled_from([*WORDS, "focal,competitor,value\n"]), max_size=30),
)
def test_any_map_or_workbook_gives_finite_numbers_or_a_refusal(tmp_path, opening, words):
    file = saved(tmp_path, opening + "".join(words).encode())
    with contextlib.suppress(seedrain.InputError):
        assert not np.isinf(read_map(file).cells).any()
    with contextlib.suppress(seedrain.InputError):
        assert np.isfinite(read_matrix(file, "ab")).all()


def test_a_scenario_from_a_windows_editor_matches_the_clean_one(folder):
    (folder / "in").mkdir()
    (folder / "in" / "t.csv").write_text("h,f\n1,3\n")
    text = "model = 'tolerance'\r\nseed = 1\r\nspecies.file = 'in\\t.csv'\r\n"
    (folder / "s.toml").write_bytes(text.encode("utf-16"))
    assert seedrain.load_scenario("s.toml").document["species"]["fecundity"] == [3]
    (folder / "s.toml").write_text(text.replace("'", '"'))
    with pytest.raises(seedrain.InputError, match="backslash"):
        seedrain.load_scenario("s.toml")


def keys_of(node, prefix=""):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from keys_of(value, f"{prefix}{key}.")


ODD = [0, -1, 1e-300, 0.5, 3, 1e30, 2**70, float("nan"), float("inf"), True, "", "x", "global"]
odd = st.recursive(
    st.sampled_from(ODD),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["file", "random", "kernel", "mean", "sd"]), inner, max_size=2
        )
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("name", list(SCENARIOS)[::3])
@given(data=st.data())
def test_any_value_at_any_key_gives_a_scenario_or_a_refusal(name, data):
    document = changed(SCENARIOS[name]).document
    key = data.draw(st.sampled_from(list(keys_of(document))))
    with contextlib.suppress(seedrain.InputError):
        scenario = seedrain.load_scenario(document, set={key: data.draw(odd)})
        assert np.isfinite(scenario.start).all()
