"""Maps have the sites that GDAL gives them, and are found where the user means."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import seedrain
from tests.support.comparisons import TRIO, changed

NAN = np.nan
MAP = [[410, 420, 430], [450, 460, 470]]
POINTS = [(600_000 + 250 * c, 5_200_000 - 250 * r, MAP[r][c]) for r in (0, 1) for c in (0, 1, 2)]
ESRI = "ncols 3\nnrows 2\n{}\n{} 420 430\n450 460 470\n"

pytestmark = pytest.mark.usefixtures("folder")


def on_map(name, content=None, **space):
    if content is not None:
        Path(name).write_text(content)
    species = {"stress_limit": [465], "fecundity": [5]}
    document = {"model": "tolerance", "species": species, "space": {"stress": name, **space}}
    return seedrain.load_scenario(document)


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def geotiff(name, cells, mask=None, **options):
    rasterio = pytest.importorskip("rasterio")
    cells = np.asarray(cells)
    options.setdefault("transform", rasterio.Affine(250, 0, 6e5, 0, -250, 5e6))
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(name, "w", "GTiff", 3, 2, 1, dtype=cells.dtype, **options) as raster,
    ):
        raster.write(cells, 1)
        if mask is not None:
            raster.write_mask(np.array(mask, dtype=bool))
    return name


@pytest.mark.parametrize(
    ("name", "content", "is_guess"),
    [
        ("a.xyz", lines(POINTS), False),
        ("a.xyz", lines(sorted(POINTS)), False),
        ("a.txt", lines(POINTS[::-1]), True),
        ("a.csv", "Elevation,Y,X\n" + lines((p[::-1] for p in POINTS), ","), False),
        ("a.csv", '"","V1","V2","V3"\n"1",410,420,430\n"2",450,460,470', False),
        ("a.txt", '"V1" "V2" "V3"\n"1" 410 420 430\n"2" 450 460 470', False),
        ("a.csv", "Heights\nV1,V2,V3\n" + lines(MAP, ","), False),
        ("a.csv", ",0,1,2\n0,410,420,430\n1,450,460,470", False),
        ("a.txt", "410,0 420,0 430,0\n450,0 460,0 470,0", False),
    ],
)
def test_points_and_labelled_grids_give_the_map(name, content, is_guess):
    loaded = on_map(name, content)
    assert loaded.stress.tolist() == MAP
    assert len(loaded.warnings) == is_guess


def test_a_point_that_is_not_listed_is_outside_the_world():
    stress = on_map("a.xyz", lines(POINTS[1:])).stress
    np.testing.assert_array_equal(stress, [[NAN, 420, 430], MAP[1]])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x y z\n0 0 1\n1 0 1\n2.4 0 1", "x coordinates are not evenly spaced"),
        ("x y z\n0 0 1\n0 0 2", "given twice"),
        ("x y ph depth\n0 0 1 1", '"ph", "depth"'),
        ("plot ph\n1 7\n2 6", 'cannot begin with "plot", "ph"'),
    ],
)
def test_a_table_that_is_no_map_is_refused(content, words):
    with pytest.raises(seedrain.InputError, match=words):
        on_map("a.txt", content)


@pytest.mark.parametrize(
    ("header", "cell", "sites", "words"),
    [
        ("NODATA_value -999.99", "-999.989990234375", 5, ""),
        ("NODATA_value -3.4e+38", "-3.4028235e+38", 5, ""),
        ("NODATA_value 9999999", "9999998", 6, ""),
        ("", "-9999", 5, "taken as NODATA"),
        ("", "-32768", 5, "taken as NODATA"),
        ("NODATA_value -1", "-9999", 6, "count as sites"),
        ("", "65535", 6, "count as sites"),
        ("xllcorner 10\nyllcorner 60\ncellsize 0.01", "410", 6, "oblong"),
        ("xllcorner 10\nyllcorner 0\ncellsize 0.01", "410", 6, ""),
    ],
)
def test_the_sites_of_an_esri_raster(header, cell, sites, words):
    loaded = on_map("a.asc", ESRI.format(header, cell))
    assert loaded.setup.size == sites
    assert [words in warning for warning in loaded.warnings] == [True] * bool(words)


def test_a_kernel_in_metres_is_warned_of():
    content = ESRI.format("cellsize 250", 410)
    [warning] = on_map("a.asc", content, dispersal={"kernel": "gaussian", "scale": 50}).warnings
    assert "wider than the map" in warning
    assert "12.5 km" in warning
    assert not on_map("a.asc", dispersal={"kernel": "gaussian", "scale": 2}).warnings
    with pytest.raises(seedrain.InputError, match="500 m would be 2 cells"):
        on_map("a.asc", dispersal={"kernel": "gaussian", "scale": 500})


def test_a_geotiff_without_rasterio_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(seedrain.InputError, match=r"\[geo\].*ESRI ASCII"):
        on_map("a.tif", "II*\0")


@pytest.mark.extras
def test_the_files_beside_a_raster_count_as_in_gdal_and_travel_with_a_sweep():
    rasterio = pytest.importorskip("rasterio")
    geotiff("masked.tif", np.int16(MAP), mask=[[0, 1, 1], [1, 1, 0]])
    geotiff("noted.tif", np.int16(MAP))
    Path("noted.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>420</NoDataValue></PAMRasterBand>'
        "</PAMDataset>"
    )
    Path("masked.asc").write_text(ESRI.format("xllcorner 0\nyllcorner 0\ncellsize 1", 410))
    shutil.copy("masked.tif.msk", "masked.asc.msk")
    for name, sites in {"masked.tif": 4, "noted.tif": 5, "masked.asc": 4}.items():
        with rasterio.open(name) as raster:
            assert np.array_equal(np.isfinite(on_map(name).stress), raster.read_masks(1) > 0)
        assert on_map(name).setup.size == sites

    document = TRIO | {"time": 1, "replicates": 2, "space": {"stress": "masked.tif"}}
    first = seedrain.sweep(document, {"margin": [0.1]}, workers=1, out="out").dataset
    for path in Path().glob("masked.*"):
        path.unlink()
    again = seedrain.sweep("out/result.nc", workers=1).dataset
    assert np.array_equal(again["mean_field"], first["mean_field"])


@pytest.mark.extras
def test_a_geotiff_announces_an_undeclared_marker_and_cells_in_degrees():
    rasterio = pytest.importorskip("rasterio")
    loaded = on_map(geotiff("a.tif", np.int16([[-9999, 420, 430], MAP[1]])))
    assert (loaded.setup.size, "taken as NODATA" in loaded.warnings[0]) == (5, True)
    degrees = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.5, 0, 10, 0, -0.5, 60)}
    assert "oblong" in on_map(geotiff("b.tif", np.int16(MAP), **degrees)).warnings[0]


def test_an_override_starts_from_the_working_folder_and_then_from_the_scenario():
    Path("far").mkdir()
    Path("far/s.toml").write_text('model = "tolerance"\nspecies.f = 3\nspace.stress = "map.txt"')
    Path("far/map.txt").write_text("1 2")
    assert changed("far/s.toml", space__stress="map.txt").setup.size == 2
    Path("map.txt").write_text("1 2 3 4")
    assert changed("far/s.toml").setup.size == 2
    both = changed("far/s.toml", space={"stress": "map.txt"})
    assert (both.setup.size, "from the working folder" in both.warnings[0]) == (4, True)
    for ready in ("trio", "trio-local"):
        assert changed(ready, space__stress="map.txt").setup.size == 4


def test_a_tilde_is_the_home_folder(folder, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(folder / "home"))
    assert seedrain.new("trio", "~/s.toml") == folder / "home" / "s.toml"
    Path("home/map.txt").write_text("1 2")
    assert changed("~/s.toml", space__stress="~/map.txt").setup.size == 2
    assert not Path("~").exists()
