"""The app's page, on Mesa's Solara components. All state lives in hooks, and so in one tab."""

import io
import os
from collections.abc import Callable
from typing import Any

import ipywidgets
import solara
from mesa.visualization import Slider
from mesa.visualization.solara_viz import ModelController, UserInputs
from mesa.visualization.utils import force_update, update_counter

from seedrain.base.errors import InputError
from seedrain.commands.animate.canvas import Canvas
from seedrain.commands.animate.live_run import LiveRun
from seedrain.commands.app import SCENARIO_VARIABLE
from seedrain.commands.run.command import run
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.webapp.dials import dials
from seedrain.webapp.opening import open_ready, open_uploaded, ready_by_model

_READY = ready_by_model()
_INVADERS, _REPLICATES = 5, 100
_STYLE = """
.side { width: 320px; flex: none; height: 100vh; overflow-y: auto; padding: 12px 18px;
        background: #f5f5f5 !important }
.side .v-sheet, .side .v-card { background: transparent !important }
.side .v-input__slider .v-input__slot { flex-wrap: wrap; margin: 0 }
.side .v-input__slider .v-label { width: 100%; font-size: 13px; height: 16px; line-height: 16px }
.side .v-slider--horizontal { min-height: 22px }
.side .solara-file-drop { height: auto; margin: 6px 0; padding: 6px; font-size: 13px }
.main { flex: 1; min-width: 0; height: 100vh; padding: 10px 14px 4px }
.main .v-btn { text-transform: none }
.main > :last-child { flex: 1; min-height: 0 }
.main .frame { width: 100%; height: 100%; max-width: none; margin: 0; object-fit: contain }
.main .note { font-size: 14px; min-height: 21px }
html { overflow: hidden !important }
"""


class _Controlled:
    """What Mesa's controls step and rebuild. Mesa 3.5 would take a `scenario` here for its own."""

    running = True  # A run that has stopped says so in its picture.

    def __init__(self, watched: Scenario) -> None:
        self.run = LiveRun(watched)
        self.step = self.run.step


@solara.component
def Page() -> None:
    first = solara.use_memo(lambda: open_ready(os.environ.get(SCENARIO_VARIABLE) or "trio"), [])
    original = solara.use_reactive(first)
    live = solara.use_reactive(solara.use_memo(lambda: _Controlled(first), []))
    species, note = solara.use_reactive(0), solara.use_reactive("")
    pace = {
        "play_interval": solara.use_reactive(20),
        "render_interval": solara.use_reactive(1),
        "use_threads": solara.use_reactive(False),
    }
    current = live.value.run
    solara.use_effect(lambda: current.close, [current])

    def show(make: Callable[[], Scenario], is_new: bool = False) -> None:
        try:
            following = _Controlled(make())
        except InputError as error:
            note.value = str(error)
            return
        if is_new:
            species.value = 0
        note.value, live.value = "", following
        if is_new:
            original.value = following.run.scenario

    solara.Style(_STYLE)
    solara.Title("seedrain")
    with solara.Row(gap="0"):
        with solara.Column(gap="2px", classes=["side"]):
            _Settings(current.scenario, original.value, species, show)
        with solara.Column(gap="4px", classes=["main"]):
            with solara.Row(style={"flex-wrap": "wrap"}):
                ModelController(live, model_parameters={"watched": current.scenario}, **pace)
                _Actions(current, species.value, note)
            solara.Text(note.value or current.scenario.document["description"], classes=["note"])
            _Picture(current)


@solara.component
def _Settings(
    scenario: Scenario, original: Scenario, species: Any, show: Callable[..., None]
) -> None:
    def change(changes: dict[str, Any]) -> None:
        show(lambda: load_scenario(scenario, set=changes))

    def open_named(name: str) -> None:
        if name != scenario.name:
            show(lambda: open_ready(name), True)

    def open_files(files: list[Any]) -> None:
        show(lambda: open_uploaded({file["name"]: file["data"] for file in files}), True)

    model, names = scenario.model.name, list(scenario.species)
    choices = list(dict.fromkeys([*_READY.get(model, ()), scenario.name]))
    with solara.Row():
        solara.Select(
            "Model",
            list(dict.fromkeys([*_READY, model])),
            model,
            lambda name: open_named(_READY.get(name, [scenario.name])[0]),
            style="width: 42%",
        )
        solara.Select("Scenario", choices, scenario.name, open_named, style="width: 54%")
    with solara.Row():
        solara.Select(
            "Species",
            names,
            names[species.value],
            lambda name: species.set(names.index(name)),
            style="width: 66%",
        )
        solara.InputInt(
            "Seed",
            scenario.document["seed"],
            lambda seed: change({"seed": seed}),
            style="width: 30%",
        )
    # While a new scenario is being put in place, the old one is not yet replaced everywhere.
    is_same = original.name == scenario.name and original.species == scenario.species
    by_name = {d.name: d for d in dials(scenario, original if is_same else scenario, species.value)}
    sliders = {
        name: Slider(f"{name}: {d.value:.4g}", d.value, d.low, d.high, d.step, dtype=type(d.step))
        for name, d in by_name.items()
    }

    def turn(name: str, value: float) -> None:
        # A slider also reports when it merely rounds the value that it was given.
        if abs(value - by_name[name].value) > 0.51 * by_name[name].step:
            change(by_name[name].changes(value))

    UserInputs(sliders, on_change=turn).key(f"{scenario.name} {species.value}")
    solara.FileDropMultiple(
        "Drop your own scenario here, with its files", on_file=open_files, lazy=False
    )


@solara.component
def _Actions(live: LiveRun, species: int, note: Any) -> None:
    def invade() -> None:
        live.introduce(species, _INVADERS)
        force_update()

    def judge() -> None:
        note.value = f"Running {_REPLICATES} replicates..."
        try:
            note.value = run(live.document(), replicates=_REPLICATES, workers=1).sentence
        except InputError as error:
            note.value = str(error)

    verdict = solara.lab.use_task(judge, dependencies=None, prefer_threaded=True)
    with solara.Row():
        solara.Button(f"Add {_INVADERS} invaders", on_click=invade)
        solara.Button("Run an ensemble", on_click=verdict, disabled=verdict.pending)
        solara.FileDownload(live.toml, f"{live.scenario.name}.toml", label="Download scenario")


@solara.component
def _Picture(live: LiveRun) -> None:
    update_counter.get()
    canvas, buffer = solara.use_memo(lambda: Canvas(live), [live]), io.BytesIO()
    canvas.frame().save(buffer, "jpeg", quality=90, subsampling=0)
    ipywidgets.Image.element(value=buffer.getvalue(), format="jpeg", _dom_classes=["frame"])
