"""A result's dataset, and a panel that is drawn alone, can be read without the rest."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import seedrain
from seedrain.base.palette import PALETTE
from seedrain.report.panels import draw_alone, show_map
from seedrain.report.years import draw_years


def new_axes():
    return Figure(figsize=(4.5, 3.5), layout="constrained").subplots()


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_converge_has_an_axis_for_stages():
    found = seedrain.converge("epidemic", sizes=[100, 200], replicates=2, workers=1)
    assert found.dataset["bias"].dims == ("size", "species", "stage")
    assert found.dataset["stage"].values.tolist() == found.species == ["S", "I", "R"]
    assert found.to_dict()["bias"] == found.dataset["bias"].values[:, 0].tolist()
    assert legend_of(found.plot("bias", ax=new_axes())) == ["S", "I", "R"]


def test_each_axis_of_a_papers_analysis_has_labels():
    data = seedrain.theory("bardon-3").dataset
    assert set(data.dims) <= set(data.coords)
    assert data["elasticities"].dims[-1] == "species"
    assert data["coexistence_regions_column"].values.tolist() == ["low", "high"]


def test_coexistence_names_the_winner():
    changes = {"parameters.competition": 0.1, "species.name": ["a", "b"], "time": 2}
    found = seedrain.coexistence("annuals", size=5, replicates=2, workers=1, set=changes)
    winner = found.pairs[0]["winner"]
    assert found.dataset["winner"].values.tolist() == [["", winner], [winner, ""]]


def test_a_map_has_a_legend_and_the_title_of_the_gap_fits():
    changes = {"time": 2, "space.shape": [6, 6]}
    run = seedrain.run("trio-local", replicates=2, workers=1, set=changes)
    for found in (run, seedrain.theory("trio-local", equations="map", set=changes)):
        assert legend_of(found.plot("map", ax=new_axes())) == found.species
    axes = run.plot("gap", ax=new_axes())
    axes.figure.draw_without_rendering()
    assert axes.title.get_window_extent().width < axes.get_window_extent().width


def test_a_map_is_drawn_at_its_coordinates():
    place = xr.Dataset(coords={"x": ("x", [5, 15, 25], {"units": "m"}), "y": [115, 105]})
    image = show_map(new_axes(), np.zeros((2, 3)), place=place)
    assert list(image.get_extent()) == [0, 30, 100, 120]
    assert image.axes.get_xlabel() == "x (m)"


def test_noisy_years_have_a_legend_of_species():
    years = xr.Dataset(
        {"year_f": (("year", "species"), [[1, 1], [1, 2]]), "year_type": ("year", ["dry", "wet"])},
        {"year": ("year", [0, 1], {"interval": 1}), "species": ["steady", "noisy"]},
        {"noisy": "f"},
    )
    colours = list(PALETTE[:2])
    axes = draw_alone(lambda axes: draw_years(axes, years, colours), new_axes())
    assert legend_of(axes) == ["noisy", "dry", "wet"]


def test_an_untested_rule_is_not_drawn_as_zero():
    found = seedrain.verify("trio-tiny", replicates=2, set={"time": 1})
    axes = found.plot("errors", ax=new_axes())
    assert np.isnan(axes.lines[0].get_xdata().astype(float)).all()
    assert {text.get_text() for text in axes.texts} == {"not tested"}
