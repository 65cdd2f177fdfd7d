"""Lengths with a unit, and a raster's place on the Earth."""

import json

import numpy as np
import pytest
import xarray as xr

import seedrain
from seedrain.storage.netcdf import identity
from tests.support.cases import ANNUAL, STAGES, given
from tests.support.comparisons import changed

DEGREES = (
    'GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],'
    'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]'
)
METRES = (
    f'PROJCS["WGS_1984_UTM_Zone_33N",{DEGREES},PROJECTION["Transverse_Mercator"],'
    'PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],'
    'PARAMETER["Central_Meridian",15.0],PARAMETER["Scale_Factor",0.9996],'
    'PARAMETER["Latitude_Of_Origin",0.0],UNIT["Meter",1.0]]'
)
FEET = METRES.replace('"Meter",1.0', '"Foot",0.3048').replace("WGS_1984_UTM_Zone_33N", "in feet")
CELLS = np.arange(12.0).reshape(3, 4)
CORNER = "xllcorner 400000\nyllcorner 5000000\ncellsize 25"
QUICK = given(ANNUAL, replicates=2, time=1)


def ascii_map(folder, header=CORNER, system=METRES, name="map"):
    rows = "\n".join(" ".join(map(str, row)) for row in CELLS)
    (folder / f"{name}.asc").write_text(f"ncols 4\nnrows 3\n{header}\n{rows}\n")
    if system:
        (folder / f"{name}.prj").write_text(system)
    return str(folder / f"{name}.asc")


def on(stress, scale="50 m", **space):
    kernel = {"kernel": "gaussian", "scale": scale}
    return given(QUICK, space={"stress": stress, "dispersal": kernel, **space})


def width(scenario):
    return scenario.setup.space.dispersal[0].width


def codes(scenario):
    return {warning.code for warning in scenario.warnings} - {"value_rounded"}


@pytest.mark.parametrize("scale", ["50 m", "50m", "0.05 km", "5e3 cm", 2])
def test_a_length_counts_the_rasters_cells(tmp_path, scale):
    scenario = changed(on(ascii_map(tmp_path), scale))
    assert (width(scenario), codes(scenario)) == (2, set())


@pytest.mark.parametrize(
    "system",
    [
        FEET,
        f'COMPD_CS["with heights",{FEET},VERT_CS["up",UNIT["metre",1]]]',
        'PROJCRS["a",BASEGEOGCRS["b",ELLIPSOID["c",6378137,298,LENGTHUNIT["metre",1]]],'
        'AXIS["x",east,LENGTHUNIT["foot",0.3048]]]',
    ],
)
def test_a_raster_in_feet_is_converted(tmp_path, system):
    assert width(changed(on(ascii_map(tmp_path, system=system), "15.24 m"))) == 2


def test_a_unit_that_is_guessed_brings_a_warning_until_it_is_given(tmp_path):
    path = ascii_map(tmp_path, system=None)
    guessed, told = changed(on(path)), changed(on(path, cell_size="20 m"))
    assert (width(guessed), codes(guessed)) == (2, {"unit_guessed"})
    assert (width(told), codes(told)) == (2.5, set())


def test_a_pattern_takes_lengths_from_the_cell_size():
    def patches(scale, radius, **more):
        kernel = {"kernel": "square", "radius": radius}
        stress = {"pattern": "patches", "scale": scale}
        return changed(on(stress, shape=[9, 9], dispersal=kernel, **more))

    lengths, cells = patches("0.2 m", "0.3 m", cell_size=0.1), patches(2, 3)
    assert lengths.setup.space.dispersal == cells.setup.space.dispersal
    assert np.array_equal(lengths.stress, cells.stress)
    between = patches(2, "50 m", cell_size="30 m")
    assert width(between) == 1
    assert any("its radius is 1" in warning for warning in between.warnings)


@pytest.mark.parametrize(
    ("header", "system", "space", "words"),
    [
        ("xllcorner 30\nyllcorner 0\ncellsize 0.5", DEGREES, {}, "is in degrees"),
        ("xllcorner 30\nyllcorner 50\ncellsize 0.001", None, {}, "is in degrees"),
        ("xllcorner 30\nyllcorner 0\ncellsize 0.001", None, {}, "may be in degrees"),
        ("dx 10\ndy 20", METRES, {}, "oblong cells, 10 m wide and 20 m high"),
        ("", None, {}, "this map has none; give .space. a cell size"),
        (CORNER, METRES, {"scale": "100 ft"}, 'here "30.48 m"'),
        (CORNER, METRES, {"scale": "1,000 m"}, "will not do"),
        (CORNER, METRES, {"scale": "-5 m"}, "will not do"),
        (CORNER, METRES, {"scale": "0 m"}, "the least is 0.01"),
        (CORNER, METRES, {"cell_size": "30 m"}, "cells are 25 m wide"),
        ("", None, {"cell_size": 0}, "must have a size"),
        ("", None, {"georeference": {"transform": [0] * 6}}, "no area"),
    ],
)
def test_a_length_that_cannot_be_measured_is_refused(tmp_path, header, system, space, words):
    with pytest.raises(seedrain.InputError, match=words):
        changed(on(ascii_map(tmp_path, header, system), **space))


def test_a_stored_result_keeps_its_lengths_and_its_place(tmp_path):
    first = seedrain.run(on(ascii_map(tmp_path)), workers=1).dataset
    first.to_netcdf(stored := tmp_path / "result.nc")
    (tmp_path / "map.asc").unlink()
    again = seedrain.run(stored, workers=1).dataset
    xr.testing.assert_equal(first, again)
    assert again["x"].values.tolist() == [400012.5, 400037.5, 400062.5, 400087.5]
    assert again["y"].values.tolist() == [5000062.5, 5000037.5, 5000012.5]
    assert again[again["occupant"].attrs["grid_mapping"]].attrs["crs_wkt"] == METRES
    assert width(changed(stored, space__dispersal__scale="75 m")) == 3
    finer = ascii_map(tmp_path, "xllcenter 5\nyllcenter 5\ncellsize 10", name="finer")
    moved = changed(stored, space__stress=finer)
    assert width(moved) == 5
    assert moved.document["space"]["georeference"]["transform"] == [0, 10, 0, 30, 0, -10]


def test_a_sweep_varies_a_length(tmp_path):
    scenario = on(ascii_map(tmp_path))
    lengths, cells = (
        seedrain.sweep(scenario, {"space.dispersal.scale": values}, workers=1).dataset
        for values in ("25 m, 0.05 km", "1, 2")
    )
    assert np.array_equal(lengths["abundance"], cells["abundance"])


def test_the_place_is_an_entry_of_its_own_in_a_results_identity():
    plain, here, there = (
        identity({"scenario": json.dumps({"space": {"shape": [3, 4]} | place})})
        for place in ({}, {"georeference": 1}, {"georeference": 2})
    )
    assert plain["space"] == here["space"]
    assert here != there


@pytest.mark.extras
@pytest.mark.parametrize(
    "form", ["asc", "feet", "bare", "degrees", "xyz", "tif", "south up", "rotated", "one row"]
)
def test_gdal_opens_every_map_where_the_raster_is(tmp_path, form):
    rasterio = pytest.importorskip("rasterio")
    if form == "xyz":
        lines = [f"{400010 + 20 * x} {5000050 - 20 * y} {v}" for (y, x), v in np.ndenumerate(CELLS)]
        (path := tmp_path / "map.xyz").write_text("\n".join(lines))
        (tmp_path / "map.prj").write_text(METRES)
    elif form in ("asc", "feet", "bare"):
        path = ascii_map(tmp_path, system={"asc": METRES, "feet": FEET}.get(form))
    elif form == "degrees":
        path = ascii_map(tmp_path, "xllcorner -70\nyllcorner -3\ncellsize 0.01", DEGREES)
    else:
        turn, height = 9 * (form == "rotated"), 30 if form == "south up" else -30
        cells = CELLS[:1] if form == "one row" else CELLS
        with rasterio.open(
            path := tmp_path / "map.tif", "w", "GTiff", 4, len(cells), 1, "EPSG:2193",
            rasterio.Affine(30, turn, 1_750_000, turn, height, 5_900_000), "float64",
        ) as file:  # fmt: skip
            file.write(cells, 1)
    kernel = {"kernel": "square", "radius": 1}
    scenario = given(STAGES, replicates=2, time=1, space={"stress": path, "dispersal": kernel})
    dataset = seedrain.run(scenario, workers=1, out=tmp_path / "out").dataset
    with rasterio.open(path) as source:
        rows, columns = np.indices(source.shape).reshape(2, -1)
        points, values = np.transpose(source.xy(rows, columns)), source.read(1).ravel()
        system = rasterio.CRS.from_wkt(METRES) if form == "xyz" else source.crs
    maps = [name for name, data in dataset.items() if data.dims[-2:] == ("y", "x")]
    assert {"stress", "individuals"} <= set(maps)
    at = np.unravel_index(
        np.argsort(dataset["stress"].values, None)[values.astype(int)], (len(set(rows)), 4)
    )
    for name in maps:
        with rasterio.open(f"netcdf:{tmp_path / 'out' / 'result.nc'}:{name}") as stored:
            assert (stored.crs and stored.crs.to_dict()) == (system and system.to_dict())
            assert np.transpose(stored.xy(*at)) == pytest.approx(points, abs=1e-6)
            found = stored.read().reshape(dataset[name].shape)
            assert np.array_equal(found, dataset[name], equal_nan=True)


@pytest.mark.extras
@pytest.mark.parametrize("form", ["asc", "feet", "metres", "xyz", "tif", "array"])
@pytest.mark.parametrize("west", [200, 170, 350])
def test_gdal_takes_no_plot_for_longitudes(tmp_path, form, west):
    rasterio = pytest.importorskip("rasterio")
    place, space = rasterio.Affine(5, 0, west, 0, -5, 55), {}
    if form == "array":
        path, space = CELLS, {"georeference": {"transform": list(place.to_gdal())}}
    elif form == "xyz":
        lines = [f"{west + 2.5 + 5 * x} {52.5 - 5 * y} 1" for y, x in np.ndindex(3, 4)]
        (path := tmp_path / "map.xyz").write_text("\n".join(lines))
    elif form == "tif":
        path = tmp_path / "map.tif"
        with rasterio.open(path, "w", "GTiff", 4, 3, 1, None, place, "float64") as file:
            file.write(CELLS, 1)
    else:
        header = f"xllcorner {west}\nyllcorner 40\ncellsize 5"
        path = ascii_map(tmp_path, header, {"feet": FEET, "metres": METRES}.get(form))
    dataset = seedrain.run(on(path, 1, **space), workers=1).dataset
    dataset.to_netcdf(tmp_path / "result.nc")
    with rasterio.open(f"netcdf:{tmp_path / 'result.nc'}:stress") as stored:
        assert stored.transform.almost_equals(place)


@pytest.mark.parametrize(("system", "axis"), [(None, None), (FEET, None), (METRES, "X")])
def test_only_an_axis_that_gdal_cannot_take_for_longitude_is_marked(tmp_path, system, axis):
    x = seedrain.run(on(ascii_map(tmp_path, system=system), 1), workers=1).dataset["x"]
    assert (x.attrs["standard_name"], x.attrs.get("axis")) == ("projection_x_coordinate", axis)


@pytest.mark.parametrize(
    "projection",
    ["Mercator_1SP", "Mercator_Auxiliary_Sphere", "Popular Visualisation Pseudo Mercator"],
)
def test_metres_on_a_mercator_map_are_not_taken_for_metres_on_the_ground(tmp_path, projection):
    file = ascii_map(tmp_path, system=METRES.replace("Transverse_Mercator", projection))
    with pytest.raises(seedrain.InputError, match="not metres on the ground"):
        seedrain.load_scenario(on(file))
    assert width(seedrain.load_scenario(on(file, cell_size="12.5 m"))) == 4
    assert width(seedrain.load_scenario(on(file, scale=1))) == 1


@pytest.mark.parametrize("crs", ["EPSG:32633", "garbage", "+proj=utm +zone=33"])
def test_a_crs_must_be_well_known_text(crs):
    place = {"transform": [0, 25, 0, 0, 0, -25], "metres_per_unit": 1}
    assert width(seedrain.load_scenario(on(CELLS, georeference=place | {"crs": METRES}))) == 2
    with pytest.raises(seedrain.InputError, match=r"georeference\.crs.*WKT"):
        seedrain.load_scenario(on(CELLS, georeference=place | {"crs": crs}))
