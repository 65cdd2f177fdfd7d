"""Figures for print: their size, text, legends, greys and files."""

import inspect
import io
import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from typer.testing import CliRunner

import seedrain
from seedrain.base.palette import short_names
from seedrain.cli import app
from seedrain.commands.invasion import figure as invasion
from seedrain.papers import haegeman
from seedrain.papers.aubier import maps
from seedrain.papers.bardon import pairs
from seedrain.papers.command import PAPERS
from seedrain.papers.experiments import Sampling
from seedrain.report.figure_options import FigureOptions
from seedrain.report.figures import finish_figure
from seedrain.report.style import new_figure, png, styled
from tests.support.geometry import faults

NAMES = ["$x$ <b>", "Ψ αβγ", "_Anthoxanthum odoratum subsp. alpinum"]
SMALL = {"time": 4, "species.name": NAMES}
FORTY = {"species.count": 40, "time": 20}
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def result():
    return seedrain.run("trio-tiny", replicates=4, set=SMALL | {"space.shape": [5, 8]}, size=40)


def is_grey(figure):
    pixels = np.asarray(Image.open(io.BytesIO(png(figure))).convert("RGB"), int)
    return np.ptp(pixels, axis=-1).max() <= 1


def exhibit(experiment):
    with styled():
        return next(experiment(Sampling(False, 1))).figure


def test_the_geometry_check_finds_planted_faults():
    with styled():
        figure, [axes] = new_figure()
        axes.plot([0, 1], label="line")
        axes.legend()
        figure.text(0.98, 0.5, "beyond the edge", size=6)
        figure.text(0.98, 0.5, "on top")
    kinds = {fault.partition(":")[0] for fault in faults(figure)}
    assert kinds == {"small", "clipped", "overlap", "covers a panel"}


@pytest.mark.slow
def test_a_column_in_grey_with_a_log_axis(result):
    figure = result.figure(width="column", log=True, grey=True)
    assert figure.get_figwidth() * 25.4 == pytest.approx(85)
    assert faults(figure) == []
    assert {axes.get_subplotspec().get_gridspec().ncols for axes in figure.axes} == {1}
    runs = figure.axes[0]
    assert (runs.get_yscale(), runs.get_ylabel().split()[-1]) == ("log", "pᵢ")
    assert runs.get_ylim()[0] < result.table()["mean_field"].min() < runs.get_ylim()[1]
    species = figure.legends[0].legend_handles[:3]
    assert len({line.get_marker() for line in species}) == 3
    assert np.diff(sorted(to_rgb(line.get_color())[0] for line in species)).min() > 0.2
    assert is_grey(figure)


def test_a_log_axis_holds_whole_intervals_and_needs_an_amount():
    table = pd.DataFrame({"established": 0.1, "low": 0.001, "high": 0.6, "predicted": 0.2}, ["a"])
    low, high = (
        finish_figure(invasion.drawing(table).make_figure(), FigureOptions(log=True))
        .axes[0]
        .get_xlim()
    )
    assert 0 < low < 0.001 < 0.6 < high
    with pytest.raises(seedrain.InputError, match="no axis of abundance"):
        finish_figure(new_figure()[0], FigureOptions(log=True))


def test_long_names_stay_distinct():
    stem = "Anthoxanthum odoratum subsp. "
    names = [stem + "alpinum", stem + "odoratum", "Poa", f"{stem}1{stem}", f"{stem}2{stem}"]
    assert short_names(names) == [
        "Anthoxanthum …subsp. alpinum",
        "Anthoxanthum …ubsp. odoratum",
        *names[2:],
    ]


@pytest.mark.slow
def test_files_hold_text_as_text(result, tmp_path):
    pdf = result.save_figure(tmp_path / "f.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    svg = ElementTree.parse(result.save_figure(tmp_path / "f.svg"))
    assert set(NAMES[:2]) < {text.text for text in svg.iterfind(".//{*}text")}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("f.jpg", {}, "end it in .pdf"),
        ("f.pdf", {"width": "wide"}, "millimetres from 70"),
        ("f.pdf", {"width": 3.4}, "millimetres from 70"),
        ("f.pdf", {"width": float("nan")}, "millimetres from 70"),
        ("thesis.pdf", {}, "other work"),
    ],
)
def test_a_bad_request_writes_nothing(result, tmp_path, name, options, message):
    (tmp_path / "thesis.pdf").write_text("mine")
    with pytest.raises(seedrain.InputError, match=message):
        result.save_figure(tmp_path / name, **options)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("thesis.pdf", "mine")
    ]


@pytest.mark.slow
def test_the_flags_draw_a_figure_and_may_draw_it_again(tmp_path):
    file, runner = tmp_path / "f.svg", CliRunner()
    words = ["theory", "trio", "--json", "--figure", str(file)]
    for width, points in (("page", 510), ("100", 283)):
        done = runner.invoke(app, [*words, "--width", width, "--log", "--grey"])
        assert json.loads(done.stdout)["figures"] == [str(file)]
        assert re.search(rf'<svg [^>]*width="{points}\.', file.read_text("utf-8"))
    assert runner.invoke(app, ["theory", "trio", "--grey"]).exit_code == 2
    taken = inspect.signature(seedrain.Result.save_figure).parameters
    assert {"width", "log", "grey", "force"} < set(taken)


def test_types_of_year_are_grey_and_clear_of_the_noise():
    years = {
        "environment.sequence": ["wet", "dry"],
        "environment.types": {"wet": {}, "dry": {"species.fecundity": [1, 2]}},
        "time": 10,
    }
    [strip] = seedrain.theory("lottery", set=years).figure().axes[0].child_axes
    [bands] = strip.images
    assert np.ptp(bands.get_cmap()(np.arange(2))[:, :3], axis=1).max() == 0
    assert bands.get_extent()[3] <= min(curve.get_data().values.min() for curve in strip.patches)


def test_bardons_panel_d_reaches_far_right_of_the_dotted_line():
    panel = exhibit(pairs.domains).axes[4]
    dotted, _, asterisk = (line.get_xdata()[0] for line in panel.lines)
    edge = panel.collections[0].get_paths()[0].vertices[:, 0].max()
    assert (panel.get_title("left")[0], panel.get_xlabel()) == ("D", "α₂₁")
    assert dotted < asterisk < 4 * dotted < edge < panel.get_xlim()[1]


def test_haegemans_panel_b_shades_the_centre_alone():
    [habitat] = exhibit(haegeman.habitats).axes[1].collections[0].get_paths()
    inside = habitat.contains_points([(30, 30), (1, 30), (30, 1), (58, 58)])
    assert inside.tolist() == [True, False, False, False]


def test_aubiers_dashed_line_is_where_coexistence_is_narrowest():
    panels = exhibit(maps.closed_form).axes
    for panel, threshold in zip(panels, (11.622161, 2.890054, 1.462808), strict=True):
        s, alpha = panel.collections[0].get_paths()[0].vertices.T
        assert panel.lines[0].get_xdata()[0] == pytest.approx(threshold)
        assert s[alpha > 0][alpha[alpha > 0].argmin()] == pytest.approx(threshold, rel=0.03)


FEW = {"replicates": 5, "set": SMALL}
RESULTS = {
    "run-40": lambda: seedrain.run("bardon-pool", size=20, replicates=3, set=FORTY),
    "years": lambda: seedrain.run("lottery", replicates=3, set={"time": 10}),
    "theory": lambda: seedrain.theory("trio", set=SMALL),
    "theory-40": lambda: seedrain.theory("bardon-pool", set=FORTY),
    "domains": lambda: seedrain.theory("bardon-2"),
    "isoclines": lambda: seedrain.theory("allee-refuge"),
    "sweep": lambda: seedrain.sweep("trio-tiny", vary={"size": [50, 100]}, **FEW),
    "phases": lambda: seedrain.sweep(
        "trio-tiny", vary={"size": [50, 99], "margin": [0.1, 0.2]}, **FEW
    ),
    "design": lambda: seedrain.sweep("trio-tiny", design={"size": [50, 100]}, **FEW),
    "pairs": lambda: seedrain.sweep("trio", vary={"size": [50, 100]}, of="coexistence", set=SMALL),
    "converge": lambda: seedrain.converge("trio", sizes=[100, 400, 1600], replicates=20, set=SMALL),
    "verify": lambda: seedrain.verify("trio-tiny", **FEW),
    "extinction": lambda: seedrain.extinction("trio-tiny", **FEW),
    "extinction-40": lambda: seedrain.extinction("bardon-pool", size=20, replicates=3, set=FORTY),
    "invasion": lambda: seedrain.invasion("invader", replicates=20),
    "coexistence": lambda: seedrain.coexistence("trio", size=200, **FEW),
}


@slow
@pytest.mark.parametrize("name", RESULTS)
def test_every_commands_figure_fits(name):
    found = RESULTS[name]()
    for width in (None, "page", "column"):
        figure = found.figure(width=width, grey=width == "column")
        assert faults(figure) == [], width
    assert is_grey(figure)


@slow
@pytest.mark.parametrize("paper", PAPERS)
def test_every_figure_of_a_paper_fits(paper):
    found, spoilt = seedrain.reproduce(paper), {}
    for name in (name for name, part in found.exhibits.items() if part.figure):
        for width in ("column", "page", None):
            figure = found.figure(name, width=width, grey=width == "column")
            spoilt[name, width] = faults(figure)
            assert width != "column" or is_grey(figure), name
    assert {key: found for key, found in spoilt.items() if found} == {}
