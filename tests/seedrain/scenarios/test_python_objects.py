"""pandas and xarray objects stand wherever a file may, and mean what the file would."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import seedrain
from tests.conftest import ROOT

NAMES = ["oak", "ash", "elm"]
TRAITS = pd.DataFrame(
    {"fecundity": [1.234, 20.0, 1 / 3 + 5], "germination": [0.5, 0.9, 0.7], "seed_survival": 0.5},
    index=NAMES,
)
ALPHA = pd.DataFrame(np.arange(1, 10).reshape(3, 3) / 100, index=NAMES, columns=NAMES)
LONG = ALPHA.rename_axis(index="focal", columns="competitor").stack().reset_index(name="value")
CELLS = np.array([[1.0, 2, 3, np.nan], [5, 6, 7, 8], [9, 10, 11, 12]])
MAP = xr.DataArray(CELLS, coords={"y": [225.0, 215, 205], "x": [105.0, 115, 125, 135]})
UTM = 'PROJCS["UTM 33N",GEOGCS["WGS 84"],PROJECTION["Transverse_Mercator"],UNIT["metre",1]]'


def annuals(species=TRAITS, competition=ALPHA, **more):
    settings = {"model": "annuals", "seed": 1, "time": 4, "size": 20, "replicates": 3}
    return settings | {"species": species, "parameters": {"competition": competition}} | more


def as_lists():
    return annuals({"name": NAMES, **TRAITS.to_dict("list")}, ALPHA.to_numpy().tolist())


def resolved(scenario, **changes):
    return seedrain.load_scenario(scenario, set=changes).document


def on_map(stress, **space):
    return seedrain.load_scenario(annuals(space={"stress": stress, **space}))


@pytest.mark.parametrize(
    "species",
    [
        TRAITS,
        {"file": TRAITS},
        TRAITS.rename_axis("plant"),
        TRAITS.reset_index(names="name"),
        TRAITS.reset_index(names="name").set_index("name", drop=False),
        TRAITS.reset_index(names="name").astype({"name": "category", "fecundity": "Float64"}),
        TRAITS.astype({"germination": "category", "seed_survival": "float32"}),
        {"file": [TRAITS[["fecundity"]], TRAITS.iloc[::-1, 1:]]},
        {"name": NAMES, **TRAITS.iloc[::-1].to_dict("series")},
        {key: column.to_xarray() for key, column in TRAITS.items()},
        {"name": NAMES, **TRAITS.reset_index(drop=True).to_dict("series")},
        {"file": TRAITS, "fecundity": {"file": TRAITS, "column": "fecundity"}},
        TRAITS.to_xarray(),
        xr.DataArray(TRAITS, dims=["species", "trait"]),
    ],
)
def test_traits_in_any_form_give_the_same_scenario_without_a_warning(species):
    scenario = seedrain.load_scenario(annuals(species))
    assert (scenario.document, scenario.warnings) == (resolved(as_lists()), ())


@pytest.mark.parametrize(
    "matrix",
    [
        ALPHA.loc[["elm", "oak", "ash"], ["ash", "elm", "oak"]],
        ALPHA.reset_index(drop=True),
        ALPHA.reset_index(names="species"),
        pd.DataFrame(ALPHA.to_numpy()),
        {"file": ALPHA.T, "transpose": True},
        LONG.sample(frac=1, random_state=1),
        LONG.pivot(index="competitor", columns="focal", values="value"),
        {
            "file": pd.concat([LONG.assign(plot=1), LONG.assign(plot=2, value=9)]),
            "where": {"plot": 1},
        },
        xr.DataArray(ALPHA.T, dims=["competitor", "focal"]),
        xr.DataArray(ALPHA.to_numpy().T, dims=["competitor", "focal"]),
        xr.DataArray(ALPHA.to_numpy()),
    ],
)
def test_the_labels_of_a_matrix_decide(matrix):
    assert resolved(annuals(competition=matrix)) == resolved(as_lists())


@pytest.mark.slow
def test_frames_give_what_their_files_give_and_the_result_runs_again_without_them(folder):
    traits, alpha = TRAITS.copy(), ALPHA.copy()
    traits.to_csv("traits.csv")
    alpha.to_csv("alpha.csv")
    from_files = seedrain.run(
        annuals({"file": "traits.csv"}, "alpha.csv"), engine="mesa", workers=1
    )
    found = seedrain.run(annuals(traits, alpha), engine="mesa", workers=1, out="out")
    again = seedrain.run("out/result.nc", workers=1)
    assert found.dataset["abundance"].equals(from_files.dataset["abundance"])
    assert found.dataset["abundance"].equals(again.dataset["abundance"])
    assert traits.equals(TRAITS)
    assert alpha.equals(ALPHA)


def test_objects_may_be_set_and_their_entries_changed():
    changes = {"species": TRAITS * 0.5, "parameters.competition": ALPHA.iloc[::-1] * 2}
    changes |= {"species.fecundity": TRAITS["germination"][::-1], "species.fecundity.ash": 7}
    found = resolved(as_lists(), **changes)
    assert found["species"]["fecundity"] == [0.5, 7, 0.7]
    assert found["species"]["germination"] == [0.25, 0.45, 0.35]
    assert found["parameters"]["competition"] == (2 * ALPHA).to_numpy().tolist()


def test_a_declared_model_tells_a_series_from_a_matrix():
    rules = [
        {"who": "n", "bears": "n", "rate": "r"},
        {"who": "n", "becomes": "dead", "rate": "A @ n"},
    ]
    scenario = {"model": "declared", "clock": "continuous", "rules": rules}
    scenario |= {"species": {"name": NAMES}}
    found = resolved(
        scenario | {"parameters": {"r": TRAITS["germination"][::-1], "A": ALPHA[::-1]}}
    )
    assert found["parameters"] == {"r": [0.5, 0.9, 0.7], "A": ALPHA.to_numpy().tolist()}


def test_a_series_whose_index_cannot_be_used_is_read_in_order_with_a_warning():
    scenario = seedrain.load_scenario(
        as_lists(), set={"species.fecundity": pd.Series([3, 4, 5], index=[2, 0, 1])}
    )
    assert scenario.document["species"]["fecundity"] == [3, 4, 5]
    assert [warning.code for warning in scenario.warnings] == ["joined_by_position"]


def test_types_of_year_and_their_order_take_objects():
    wet = {"species.fecundity": 2 * TRAITS["fecundity"][::-1], "parameters.competition": 2 * ALPHA}
    types = {"wet": wet, "dry": {"species": TRAITS.assign(germination=0.1)}}

    def years(**order):
        return resolved(annuals(environment={"types": types, **order}))["environment"]

    table = pd.DataFrame({"year": range(2001, 2005), "weather": ["wet", "dry", "dry", "wet"]})
    for sequence in (table, table["weather"], table.set_index("year")["weather"]):
        assert years(sequence=sequence)["sequence"] == ["wet", "dry", "dry", "wet"]
    found = years(chances=pd.Series({"dry": 0.25, "wet": 0.75}))
    assert found["chances"] == {"dry": 0.25, "wet": 0.75}
    assert found["types"]["wet"]["species.fecundity"] == list(2 * TRAITS["fecundity"])
    assert found["types"]["dry"] == {"species.germination": [0.1] * 3}
    chain = pd.DataFrame([[0.9, 0.1], [0.4, 0.6]], index=["dry", "wet"], columns=["dry", "wet"])
    assert years(transitions=chain)["transitions"]["wet"] == {"dry": 0.4, "wet": 0.6}


@pytest.mark.slow
def test_a_sweep_varies_objects_and_stores_them(folder):
    vary = {"parameters.competition": [ALPHA, 2 * ALPHA.iloc[::-1]]}
    scenario = annuals(space={"stress": MAP})
    first = seedrain.sweep(scenario, vary, engine="mesa", workers=1, out="out").dataset
    again = seedrain.sweep("out/result.nc", workers=1).dataset
    alone = seedrain.run(
        scenario, set={"parameters.competition": 2 * ALPHA}, engine="mesa", workers=1
    )
    assert first["mean_field"].equals(again["mean_field"])
    np.testing.assert_array_equal(first["mean_field"][1], alone.dataset["mean_field"])


@pytest.mark.parametrize(
    "stress",
    [
        MAP,
        MAP.T,
        MAP[::-1, ::-1],
        MAP[[1, 0, 2]].T,
        MAP.expand_dims(band=[1]),
        MAP.rename(x="easting", y="northing"),
        MAP.fillna(-1).assign_attrs(_FillValue=-1),
        MAP.to_pandas(),
        MAP.to_dataframe("value").reset_index().astype("Float64"),
    ],
)
def test_a_map_has_north_up_and_keeps_its_coordinates(stress):
    before = stress.copy(deep=True)
    scenario = on_map(stress)
    np.testing.assert_array_equal(scenario.stress, CELLS)
    assert scenario.document["space"]["georeference"]["transform"] == [100, 10, 0, 230, 0, -10]
    assert stress.equals(before)


@pytest.mark.parametrize(
    "stress", [pd.DataFrame(CELLS), xr.DataArray(CELLS), xr.DataArray(CELLS.T, dims=["x", "y"])]
)
def test_a_map_without_coordinates_has_its_first_row_on_top(stress):
    scenario = on_map(stress)
    np.testing.assert_array_equal(scenario.stress, CELLS)
    assert "georeference" not in scenario.document["space"]


def test_a_map_equals_its_raster_with_crs_and_lengths_also_after_netcdf(folder):
    header = "ncols 4\nnrows 3\nxllcorner 100\nyllcorner 200\ncellsize 10"
    np.savetxt("map.asc", CELLS, header=header, comments="")
    Path("map.prj").write_text(UTM)
    kernel = {"kernel": "square", "radius": "10 m"}
    expected = on_map("map.asc", dispersal=kernel)
    seedrain.run(expected, engine="mesa", workers=1, out="out")
    stored = xr.load_dataset("out/result.nc", decode_coords="all")["stress"]
    for stress in (MAP.assign_coords(spatial_ref=((), 0, {"crs_wkt": UTM})), stored):
        found = on_map(stress, dispersal=kernel)
        np.testing.assert_equal(found.document, expected.document)
        assert found.setup.space.dispersal[0].width == 1
        assert found.warnings == expected.warnings


def test_the_units_of_coordinates_say_how_long_a_cell_is():
    kernel = {"kernel": "square", "radius": "10 km"}
    in_km = MAP.assign_coords(y=MAP["y"].assign_attrs(units="km"))
    assert on_map(in_km, dispersal=kernel).setup.space.dispersal[0].width == 1
    in_degrees = MAP.assign_coords(y=MAP["y"] / 10).rename(x="lon", y="lat")
    with pytest.raises(seedrain.InputError, match="in degrees"):
        on_map(in_degrees, dispersal=kernel)


def with_cell(frame, row, column, value, dtype=object):
    frame = frame.astype(dtype)
    frame.loc[row, column] = value
    return frame


GAP = with_cell(TRAITS, "ash", "fecundity", pd.NA, "Float64")
COMPETITION, STRESS = "parameters.competition", "space.stress"


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("species", GAP, 'row "ash", column "fecundity": the cell is empty'),
        (
            "species",
            with_cell(TRAITS, "elm", "fecundity", "many"),
            '"elm", column "fecundity": "many',
        ),
        ("species", with_cell(TRAITS, "elm", "germination", 2), 'row "elm", column "germination"'),
        ("species", TRAITS.set_axis(["oak", "ash", "oak"]), '"oak" is used twice'),
        ("species", TRAITS.set_axis(["oak", None, "elm"]), "has no name"),
        ("species", TRAITS.iloc[:, [0, 0, 1]], '"fecundity" is used twice'),
        ("species", TRAITS.iloc[:0], "empty"),
        ("species", TRAITS.T, "no header row names a trait"),
        ("species.fecundity", GAP["fecundity"], 'row "ash", column "fecundity": the cell is empty'),
        (
            "species.fecundity",
            GAP["fecundity"].reset_index(drop=True),
            'row "1": the value is miss',
        ),
        ("species.fecundity", TRAITS["fecundity"][:2], 'no row is for "elm"'),
        ("species.fecundity", TRAITS["fecundity"].iloc[[0, 0, 1, 2]], '"oak" is used twice'),
        ("species.fecundity", TRAITS.reset_index(drop=True), "names the species"),
        (COMPETITION, with_cell(ALPHA, "oak", "elm", np.nan), 'row "oak", column "elm": the cell'),
        (COMPETITION, ALPHA.rename(columns={"elm": "yew"}), 'lack the species "elm"'),
        (COMPETITION, ALPHA.rename(index={"elm": "oak"}), '"oak" is used twice'),
        (COMPETITION, ALPHA.iloc[:2].reset_index(drop=True), "2 rows for 3 species"),
        (COMPETITION, ALPHA.reset_index(drop=True).iloc[::-1], "labels"),
        (COMPETITION, ALPHA.stack(), "MultiIndex"),
        (COMPETITION, ALPHA["oak"], "a matrix is needed"),
        (COMPETITION, LONG.iloc[[0, *range(9)]], 'given before, on row "0"'),
        (COMPETITION, xr.DataArray(np.ones((3, 3, 2))), "too many for a table"),
        (STRESS, MAP.expand_dims(time=[1, 2]), "select one map"),
        (STRESS, MAP.assign_coords(x=[0, 10, 20, 40]), "x coordinates are not evenly spaced"),
        (STRESS, MAP.assign_coords(y=[1, 1, 2]), "y coordinates are not evenly spaced"),
        (STRESS, MAP.rename(x="a", y="b"), 'rename them "x" and "y"'),
        (STRESS, MAP.assign_attrs(crs="EPSG:32633"), "not well-known text"),
        (STRESS, MAP.to_dataset(name="slope"), "give one of these variables"),
        (STRESS, with_cell(pd.DataFrame(CELLS), 1, 2, "wet"), 'row "1", column "2": "wet" is not'),
        (STRESS, pd.DataFrame(CELLS, columns=["4", "4.1", "5", "6"]), "header=None"),
        ("time", TRAITS, "takes no labelled table"),
    ],
)
def test_a_bad_object_is_refused_with_its_key_and_cell(key, value, words):
    with pytest.raises(seedrain.InputError) as refusal:
        seedrain.load_scenario(as_lists(), set={key: value})
    assert key in str(refusal.value)
    assert words in str(refusal.value)


@pytest.mark.slow
def test_pandas_and_xarray_are_not_imported_without_such_objects():
    code = (
        f"import sys, seedrain; seedrain.load_scenario({as_lists()}, set={{'time': 3}}); "
        "assert not {'pandas', 'xarray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_an_index_titled_species_holds_names_even_if_they_are_0_1_2():
    traits = TRAITS.set_axis(pd.Index([2, 1, 0], name="species"))
    survival = pd.Series([0.1, 0.2, 0.3]).rename_axis("species")
    for given in (survival, survival.to_xarray()):
        found = resolved(annuals(traits, 0.1), **{"species.seed_survival": given})["species"]
        assert found["seed_survival"] == [0.3, 0.2, 0.1]
    tables = [traits.drop(columns="seed_survival"), survival.to_frame("seed_survival")]
    assert resolved(annuals({"file": tables}, 0.1))["species"]["seed_survival"] == [0.3, 0.2, 0.1]
    unlabelled = xr.DataArray([0.1, 0.2, 0.3], dims="species")
    found = resolved(annuals(), **{"species.seed_survival": unlabelled})["species"]
    assert found["seed_survival"] == [0.1, 0.2, 0.3]


def test_coordinates_that_are_no_index_turn_north_up_or_are_refused():
    values, north = [[4, 5, 6], [1, 2, 3]], [5, 15]
    coordinates = {"lat": ("y", north), "lon": ("x", [5, 15, 25])}
    assert on_map(xr.DataArray(values, coordinates, ["y", "x"])).stress[0].tolist() == [1, 2, 3]
    curved = {"lat": (("y", "x"), np.transpose([north] * 3))}
    with pytest.raises(seedrain.InputError, match='"lat" has two dimensions'):
        on_map(xr.DataArray(values, curved, ["y", "x"]))


def test_a_unit_of_length_is_read_or_refused():
    def scale(units):
        stress = MAP.assign_coords(y=MAP.y.assign_attrs(units=units))
        dispersal = {"kernel": "gaussian", "scale": "10 km"}
        return on_map(stress, dispersal=dispersal).setup.space.dispersal[0].width

    assert scale("kilometers") == scale("km")
    with pytest.raises(seedrain.InputError, match='units "furlongs"'):
        scale("furlongs")


def test_transitions_follow_axes_named_from_and_to():
    names = list("pqr")
    cycle = pd.DataFrame(np.roll(np.eye(3), 1, axis=1), names, names)
    cycle = cycle.rename_axis(index="from", columns="to")
    types = {name: {"species.fecundity": n} for n, name in enumerate(names, 5)}
    first, second = (
        resolved(annuals(environment={"types": types, "transitions": one}))["environment"]
        for one in (cycle, cycle.T)
    )
    assert first == second


def test_years_under_falling_dates_get_a_warning():
    years = pd.Series(["wet", "dry"] * 2, pd.to_datetime(["2004", "2003", "2002", "2001"]))
    types = {"wet": {}, "dry": {"species.fecundity": 2}}
    loaded = seedrain.load_scenario(annuals(environment={"types": types, "sequence": years}))
    assert "years_out_of_order" in [warning.code for warning in loaded.warnings]


def test_a_result_is_refused_as_a_scenario_with_the_remedy():
    with pytest.raises(seedrain.InputError, match=r"a Theory is not a scenario.*its `scenario`"):
        seedrain.theory(seedrain.theory(annuals()))
