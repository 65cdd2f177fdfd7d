import csv
import json

import numpy as np
import pytest
import xarray as xr

import seedrain
from tests.support.comparisons import PAIR, TRIO

FILES = ["figure.png", "report.html", "result.nc", "summary.csv"]
QUICK = TRIO | {"time": 4, "replicates": 3}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_plain_xarray_opens_a_result_with_the_promised_layout(tmp_path):
    result = seedrain.run(PAIR, replicates=3, set={"time": 4}, out=tmp_path)
    assert sorted(contents(tmp_path)) == FILES
    stored = xr.load_dataset(tmp_path / "result.nc")
    assert stored["abundance"].dims == ("replicate", "time", "species", "stage")
    assert stored["mean_field"].dims == ("time", "species", "stage")
    assert (stored.attrs["format_version"], stored.attrs["engine"]) == (1, "fast")
    final = stored["abundance"].isel(time=-1).sum("stage")
    assert result.to_dict()["sd"] == pytest.approx(final.std("replicate", ddof=1).values)
    assert seedrain.load(tmp_path).to_dict() == result.to_dict()


@pytest.mark.slow
def test_a_stored_result_runs_again_when_its_inputs_are_gone(folder):
    (folder / "map.asc").write_text("ncols 3\nnrows 2\n1 2 3\n-9999 5 6\n")
    (folder / "traits.csv").write_text("h,f\n1,3\n0.6,9\n")
    space = {"stress": "map.asc", "dispersal": {"kernel": "square", "radius": 1}}
    first = seedrain.run(QUICK | {"species": {"file": "traits.csv"}, "space": space}, out="out")
    for name in ("map.asc", "traits.csv"):
        (folder / name).unlink()
    again = seedrain.run("out/result.nc", out="out")
    assert again.dataset.equals(first.dataset)
    last = first.dataset["abundance"][0, -1].values
    assert [(first.dataset["occupant"] == i).sum() / 5 for i in (0, 1)] == last.tolist()


def test_only_force_replaces_a_different_result(tmp_path):
    seedrain.run(QUICK, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(seedrain.InputError, match=r"different result \(other seed\).*--force"):
        seedrain.run(QUICK, seed=2, out=tmp_path)
    assert contents(tmp_path) == before
    seedrain.run(QUICK, seed=2, out=tmp_path, force=True)
    assert seedrain.load(tmp_path).to_dict()["seed"] == 2


def test_someone_elses_file_is_not_replaced(tmp_path):
    (tmp_path / "summary.csv").write_text("field notes")
    with pytest.raises(seedrain.InputError, match=r"summary\.csv"):
        seedrain.run(QUICK, out=tmp_path)
    assert contents(tmp_path) == {"summary.csv": b"field notes"}


def test_a_failed_write_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    seedrain.run(QUICK, out=tmp_path)
    before = contents(tmp_path)

    def full_disk(dataset, path):
        path.write_bytes(b"half a result")
        raise OSError("No space left on device")

    monkeypatch.setattr("seedrain.commands.run.command.write_dataset", full_disk)
    with pytest.raises(seedrain.InputError, match="No space left"):
        seedrain.run(QUICK, seed=2, out=tmp_path, force=True)
    after = contents(tmp_path)
    assert after.pop("unfinished.sqlite")  # The new work is kept too.
    assert after == before


def test_species_names_stay_text(tmp_path):
    names = ["<script>x</script>", "=1+1", r"_$\frac$ [red]"]
    result = seedrain.run(QUICK, set={"species.name": names}, out=tmp_path)
    assert "<script>" not in (tmp_path / "report.html").read_text("utf-8") + result._repr_html_()
    with (tmp_path / "summary.csv").open(encoding="utf-8") as file:
        assert [row["species"] for row in csv.DictReader(file)][:3] == [names[0], "'=1+1", names[2]]
    assert [text.get_text() for text in result.figure().legends[0].get_texts()] == names
    assert json.loads(result.dataset.attrs["scenario"])["species"]["name"] == names


def test_the_figure_draws_the_results_numbers():
    result = seedrain.run(QUICK, set={"space.shape": [4, 6]})
    runs, gap, occupant, _ = (result.figure().axes[i] for i in (0, 2, 1, 3))
    for axes, column in ((runs, "mean"), (runs, "mean_field"), (gap, "gap")):
        wanted = result.summary.query("species == 'fecund'")[column]
        lines = [line.get_ydata() for line in axes.lines if len(line.get_ydata()) == 5]
        assert any(np.allclose(line, wanted) for line in lines)
    assert occupant.images[0].get_array().shape[:2] == (4, 6)


def test_a_result_from_a_later_format_is_refused(tmp_path):
    dataset = seedrain.run(QUICK).dataset.assign_attrs(format_version=2)
    dataset.to_netcdf(tmp_path / "result.nc")
    with pytest.raises(seedrain.InputError, match="upgrade"):
        seedrain.load(tmp_path)


def test_a_stored_result_runs_again_on_its_own_engine(tmp_path):
    first = seedrain.run(QUICK, size=20, engine="mesa", out=tmp_path)
    assert seedrain.run(tmp_path / "result.nc").dataset.identical(first.dataset)
