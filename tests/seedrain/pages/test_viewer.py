"""What the app and published pages are made of, without a browser."""

import asyncio
import json
import re
import tomllib
import zlib
from base64 import b64decode

import numpy as np
import pytest

import seedrain
from seedrain.pages.panels import expected_panel, theory_panel
from seedrain.pages.publish import _order
from seedrain.pages.recording import bytes_needed, record
from seedrain.registry.lookup import MODELS
from seedrain.report.viewer.encoding import rounded
from seedrain.report.viewer.scene import FrameMaker
from seedrain.webapp.configuring import configure
from seedrain.webapp.controls import controls_of
from seedrain.webapp.opening import NamedScenarios, as_toml, open_uploaded
from seedrain.webapp.playing import PlayedRun
from seedrain.webapp.session import Session
from tests.support.cases import SCENARIOS, SQUARE
from tests.support.comparisons import PAIR, TRIO, changed
from tests.support.shell import invoke

EXAMPLES = [model.example for model in MODELS.values() if model.example]
EXAMPLES += ["trio-local", "lottery", "seed-bank", "specialists"]


def unpacked(text, dtype="u1"):
    return np.frombuffer(b64decode(text), dtype)


def points_of(html):
    data = json.loads(re.search(r'id="data">(.*?)</script>', html)[1])
    return data, [json.loads(zlib.decompress(b64decode(point))) for point in data["points"]]


def test_numbers_keep_their_digits_and_gaps():
    assert rounded([123456.7, -0.000123456, 0, np.nan, np.inf], 3) == [
        123000,
        -0.000123,
        0,
        None,
        None,
    ]


@pytest.mark.parametrize("name", ["meadow on a map", "allee", "stages"])
def test_a_downloaded_scenario_and_a_link_give_the_run_that_was_watched(name):
    scenario = configure(changed(SCENARIOS[name], replicates=1), {"seed": "7"})[0]
    playing = PlayedRun(scenario)
    frames = [playing.frame(), *playing.play(4), *playing.invade(1), *playing.play(3)]
    watched = [frame["abundance"] for frame in frames]
    downloaded = seedrain.load_scenario(tomllib.loads(as_toml(playing.document())))
    again = seedrain.run(downloaded).summary
    assert again["mean"].values[:18] == pytest.approx(np.ravel(watched), rel=1e-4)
    field = np.transpose(expected_panel(downloaded)["field"]).ravel()
    assert again["mean_field"].values == pytest.approx(field, rel=1e-3)
    replayed = PlayedRun(scenario).replay(playing.invaders, "8")
    assert [frame["abundance"] for frame in replayed] == watched
    assert replayed[-1] == frames[-1]


def test_the_band_says_when_it_holds_only_for_the_years_of_the_run():
    shared, own = (changed("lottery", time=5, environment__shared=is_so) for is_so in (True, False))
    assert "the years of this run" in expected_panel(own)["note"]
    assert "the years of this run" not in expected_panel(shared)["note"]


def test_a_raster_is_sent_the_right_way_up():
    species = {"stress_limit": 0, "fecundity": 5}
    space = {"stress": [[1, 1, 0], [np.nan, 1, 1]], "dispersal": SQUARE}
    scenario = changed(TRIO, species=species, space=space)
    frame_maker = FrameMaker(scenario)
    assert unpacked(frame_maker.scene()["shade"]).tolist() == [250, 250, 0, 255, 250, 250]
    for engine in ("fast", "mesa"):
        sites = frame_maker.frame(scenario.start_run(engine, 0))["sites"]
        assert unpacked(sites).tolist() == [0, 0, 1, 0, 0, 0]


def test_dots_on_a_large_map_add_up_to_the_individuals():
    scenario = changed(PAIR, size=1000, space={"shape": [100, 50], "dispersal": SQUARE})
    frame_maker, run = FrameMaker(scenario), scenario.start_run("fast", 0)
    frame = frame_maker.frame(run)
    dots = unpacked(frame["cells"], "<u2").reshape(*frame_maker.shape, 2, 2)
    assert (dots.sum(axis=(0, 1)) == np.ceil(run.census() / frame["perDot"])).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_no_control_fails_at_either_end(name):
    original, local = seedrain.load_scenario(name), {"landscape": "patches", "dispersal": "2dt"}
    tried = refused = 0
    for state in ({}, {"count": 1}, local | {"count": 5}):
        now = (
            configure(original, state)[0]
            if original.model.name != "declared" or state != local
            else original
        )
        for control in controls_of(original, now, state):
            ends = (
                control.values
                if control.kind == "choice"
                else control.values[:: len(control.values) - 1 or 1]
            )
            for value in () if control.disabled else ends:
                tried += 1
                try:
                    key = f"{control.id}.0" if control.per_species else control.id
                    scenario, moved = configure(original, state | {key: str(value)})
                except seedrain.InputError:
                    refused += 1
                    continue
                shown = {one.id: one for one in controls_of(original, scenario, moved)}[control.id]
                if control.id != "size" and not shown.disabled:  # A map's sides are whole.
                    assert (shown.per_species or [shown.value])[0] == pytest.approx(value)
                playing = PlayedRun(scenario)
                assert playing.play(1) or playing.stop
    assert refused < tried / 5


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_point_takes_no_more_room_than_was_allowed_for(name):
    for state in (
        {},
        {
            "landscape": "random",
            "dispersal": "square",
            "size": 400 if name.startswith(("trio", "sub")) else None,
        },
    ):
        asked = {key: value for key, value in state.items() if value}
        scenario = configure(changed(name, replicates=3, time=12, record_every=1, margin=1), asked)[
            0
        ]
        assert len(record(scenario)) <= bytes_needed(scenario)


def test_more_species_lie_between_the_others():
    more = configure(seedrain.load_scenario("trio"), {"count": 6})[0]
    assert more.species[2:4] == ("fecund", "species 4")
    p = more.setup.parameters
    assert len(set(p.fecundity)) == 6
    assert (np.argsort(p.fecundity) == np.argsort(-p.tolerance)).all()


def test_the_theory_is_sent_as_numbers():
    panel, mark = theory_panel(seedrain.load_scenario("allee-lost"))
    [dot] = [one for one in panel["picture"]["marks"] if one["kind"] == "dots"]
    at_rest = seedrain.theory("allee-lost").equilibrium
    assert [*dot["x"], *dot["y"]] == pytest.approx(at_rest, rel=1e-3)
    assert np.ravel(mark(at_rest)) == pytest.approx(at_rest)


def test_an_upload_brings_its_own_files_and_can_name_no_others(folder):
    (folder / "t.csv").write_text("f\n3\n")
    (folder / "life.toml").write_text('clock = "steps"')
    scenario = 'model = "tolerance"\nspecies.file = "{}"'
    opened = open_uploaded({"s.toml": scenario.format("t.csv").encode(), "t.csv": b"f\n7\n"})
    assert opened.document["species"]["fecundity"] == [7]
    years = 'model = "tolerance"\nspecies.f = 2\n[environment]\ntypes.a = {}\nsequence = "t.csv"'
    for text in (
        scenario.format("t.csv"),
        scenario.format(folder / "t.csv"),
        'model = "life.toml"',
        years,
    ):
        with pytest.raises(seedrain.InputError, match=r"no file .* came with"):
            open_uploaded({"s.toml": text.encode()})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('model = "tolerance"\nspecies.f = 2\nspace.shape = [9000, 9000]', "1,000,000"),
        ('model = "tolerance"\nspecies.f = 2\nspecies.count = 300', "too many to watch"),
        ('model = "tolerance"\nspecies.f = 2\ntime = 1e6', "too many to play"),
        ('model = "tolerance"\nspecies.f = 2\ntime = 1e9\nrecord_every = 1e8', "too costly"),
        ('model = "allee"\nspecies.mortality = 0.5\nsize = 1e11', "too costly"),
    ],
)
def test_an_upload_that_is_too_large_or_too_costly_is_refused(text, words):
    with pytest.raises(seedrain.InputError, match=words):
        open_uploaded({"s.toml": text.encode()})


@pytest.mark.parametrize(
    "asked",
    [
        {"species.file": "t.csv"},
        {"landscape": "t.csv"},
        {"size": "1e12"},
        {"count": "2.5"},
        {"time": "nan"},
    ],
)
def test_a_link_can_only_move_controls_within_their_range(asked):
    with pytest.raises(seedrain.InputError, match=next(iter(asked))):
        configure(seedrain.load_scenario("trio"), asked)


def test_a_link_can_name_no_file(folder):
    seedrain.new("trio", "mine.toml")
    with pytest.raises(seedrain.InputError, match="only a scenario of the list"):
        NamedScenarios().open("mine.toml")


def test_a_page_holds_what_run_gives_and_replaces_nothing(folder):
    arguments = (
        "publish",
        "trio-tiny",
        "--vary",
        "size=40,400",
        "--replicates",
        "30",
        "--out",
        "p.html",
    )
    assert json.loads(invoke(*arguments, "--set", "time=20", "--json").stdout)["out"] == "p.html"
    data, points = points_of((folder / "p.html").read_text("utf-8"))
    assert data["keys"] == [{"label": "size", "names": ["40", "400"], "order": [0, 1]}]
    result = seedrain.run("trio-tiny", size=400, replicates=30, set={"time": 20})
    assert points[1]["ensemble"]["sentence"] == result.sentence
    played = [frame["abundance"] for frame in points[1]["runs"][2]["frames"]]
    assert played == pytest.approx(result.dataset["abundance"].values[2])
    assert invoke(*arguments).exit_code == 2


def test_a_page_that_would_be_too_large_is_refused_before_the_work(folder, monkeypatch):
    monkeypatch.setattr("seedrain.pages.publish.record", None)
    with pytest.raises(
        seedrain.InputError, match=r"could take [\d,]+ MB.*at most \d+ combinations"
    ):
        seedrain.publish("trio-local", {"seed": "1:500:500"}, out="p.html")
    with pytest.raises(seedrain.InputError, match="not a probability"):
        seedrain.publish("trio", {"species.tolerance.0": [0.5, 2]}, out="p.html")
    with pytest.raises(seedrain.InputError, match="each key with its values"):
        seedrain.publish("trio", ["size"], out="p.html")
    assert not list(folder.iterdir())


def test_numbers_rise_along_a_slider():
    assert _order([50, 90.5, 20]) == [2, 0, 1]
    assert _order(["mixed", 0, "map"]) == [0, 1, 2]


def test_the_apps_own_ceiling_is_not_called_growth_without_bound(monkeypatch):
    monkeypatch.setattr("seedrain.webapp.playing._MIN_CEILING", 500)
    bounded = changed("allee-lost", size=1000, species__mortality=0.1, species__initial=0.002)
    playing = PlayedRun(bounded)
    playing.play(100)
    assert playing.stop.startswith("Stopped: the run passed 500 individuals at time")


def test_a_table_says_how_many_rows_it_leaves_out():
    many = changed("sublinear-few", species__count=63, time=1)
    assert theory_panel(many)[0]["table"][-1] == ["and 3 more"]
    assert theory_panel(changed(TRIO))[0]["table"][-1][0] == changed(TRIO).species[-1]


def test_long_names_stay_distinct_in_the_legend():
    names = [f"Pseudognaphalium californicum variety {word}" for word in ("one", "two", "six")]
    shown = FrameMaker(changed(TRIO, species=TRIO["species"] | {"name": names})).scene()["names"]
    assert [name[-3:] for name in shown] == ["one", "two", "six"]
    assert max(map(len, shown)) <= 32


def test_sliders_move_in_round_steps():
    scenario = seedrain.load_scenario("allee-lost")
    controls = {control.id: control for control in controls_of(scenario, scenario, {})}
    assert controls["species.initial"].values[:3] == [0, 0.05, 0.1]


class PausedResources:
    """A server's `Resources` that compute no panel until the test says so."""

    def __init__(self):
        self.scenarios, self.sessions, self.may_answer = NamedScenarios(), set(), asyncio.Event()
        self.quick = self.slow = self

    async def in_thread(self, work):
        return work()

    async def run(self, job, *_):
        await self.may_answer.wait()
        return job()


def answers_to(*requests):
    """By kind, the last message about the last run, if all requests come before any answer."""

    async def talk():
        shared, sent = PausedResources(), asyncio.Queue()
        session, before = Session(shared, sent.put), asyncio.all_tasks()
        for request in requests:
            await session.answer(request)
        shared.may_answer.set()
        await asyncio.gather(*asyncio.all_tasks() - before)
        return [sent.get_nowait() for _ in range(sent.qsize())]

    messages = asyncio.run(talk())
    last = max(message.get("number", 0) for message in messages)
    return {message["kind"]: message for message in messages if message.get("run") == last}


def test_a_restart_while_the_equations_are_solved_still_gets_them():
    request = {"kind": "open", "state": {"scenario": "trio-tiny"}}
    assert set(answers_to(request, request)) == {"expected", "theory"}


def test_the_theory_marks_the_state_of_a_run_that_has_moved_on():
    opening = {"kind": "open", "state": {"scenario": "allee-lost"}}
    found = answers_to(opening, {"kind": "step", "count": 3})
    now = found["frames"]["frames"][-1]["abundance"]
    assert np.ravel(list(found["theory"]["mark"].values())) == pytest.approx(now)


def test_a_description_says_when_the_controls_have_outdated_it():
    original = seedrain.load_scenario("trio")
    text = original.document["description"]
    assert configure(original, {"seed": "3"})[0].document["description"] == text
    smaller = configure(original, {"size": "100"})[0]
    assert smaller.document["description"] == f"Before your changes: {text}"
    again = configure(smaller, {"size": "200"})[0]
    assert again.document["description"] == smaller.document["description"]
