"""Answers the requests of one browser tab. The viewer's types.d.ts lists all the messages.

A tab opens a run, and asks for its frames. Four "panels" are computed in other processes, and each
is sent when it is ready: the mean field ("expected"), the theory, an ensemble, and growth when rare
("rarity"). A "link" is the page's URL, which holds the settings so that a run can be shared.
"""

import asyncio
import hashlib
import logging
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import loky

from seedrain.base.errors import InputError, refusal
from seedrain.pages.panels import ensemble_panel, expected_panel, rarity_panel, theory_panel
from seedrain.registry.lookup import MODELS
from seedrain.report.viewer.scene import Message
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.netcdf import scenario_json
from seedrain.storage.text import utf8
from seedrain.webapp.configuring import configure
from seedrain.webapp.controls import controls_of
from seedrain.webapp.opening import NamedScenarios, as_toml, decoded, open_uploaded
from seedrain.webapp.playing import PlayedRun
from seedrain.webapp.worker_pool import Unwanted, WorkerPool

T = TypeVar("T")

_log = logging.getLogger(__name__)

# These limits keep one tab from taking the server from the others.
_MAX_FRAMES_PER_REQUEST = 16
_MAX_RECORDS_SOLVED = 4_000
MAX_SECONDS = {"solving": 15, "opening": 45, "ensemble": 90, "compiling": 300}
_TOO_COSTLY = "This is too costly for a shared server; try a smaller size or a shorter run."
_MAX_LINKED_CHARACTERS = 20_000
"""An uploaded scenario that is longer than this is not put into a link."""
_NOT_CONTROLS = ("scenario", "own", "invaders", "step")
"""The keys of a link that are not sliders or menus. "own" holds an uploaded scenario's text."""
_PANELS: dict[str, Callable[[Scenario], Any]] = {
    "expected": expected_panel,
    "theory": theory_panel,
    "ensemble": ensemble_panel,
    "rarity": rarity_panel,
}


class Resources:
    """What all tabs share: threads that step runs, and processes for quick and for slow jobs."""

    def __init__(self, scenarios: NamedScenarios) -> None:
        self.scenarios, self.sessions, self.is_warm = scenarios, set[Session](), False
        workers = max(min(loky.cpu_count() // 3, 3), 1)  # Each pool gets a third of the cores.
        self.quick, self.slow = WorkerPool(workers, niceness=4), WorkerPool(workers, niceness=8)
        self._threads = ThreadPoolExecutor(8)
        self._warming = asyncio.ensure_future(self._warm_up())

    async def in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def _warm_up(self) -> None:
        """Compile each engine in another process, and load it here, before a student needs it."""
        names = [self.scenarios.first, "trio-overlapping", *(m.example for m in MODELS.values())]
        local = {"landscape": "random", "dispersal": "square", "neighbourhood": "square"}
        for settings in ({}, local, local | {"dispersal": "exponential"}):
            for name in dict.fromkeys(names):
                with suppress(InputError):  # Skip an example that is not listed, or too costly.
                    original = await self.in_thread(partial(self.scenarios.open, name))
                    trial = partial(_play_one_frame, original, settings)
                    await self.slow.run(trial, MAX_SECONDS["compiling"], _TOO_COSTLY)
                    await self.in_thread(trial)
        self.is_warm = True

    def close(self) -> None:
        self._warming.cancel()
        self.quick.close()
        self.slow.close()
        self._threads.shutdown(wait=False, cancel_futures=True)


class _Upload(NamedTuple):
    text: str  # as a link holds it; empty if it is too long for that
    scenario: Scenario


class Session:
    def __init__(self, shared: Resources, send: Callable[[Message], Awaitable[None]]) -> None:
        self._shared, self._send = shared, send
        self._run: PlayedRun | None = None
        self._upload: _Upload | None = None
        self._number = 0  # of the run; requests about an earlier run are ignored
        self._wanted: dict[str, object] = {}  # by panel: the awaited (run number, cache key)
        self._solved_to = 0.0
        self._is_stepping = False
        self._tasks: set[asyncio.Future[None]] = set()  # asyncio keeps only weak references
        shared.sessions.add(self)

    def close(self) -> None:
        self._shared.sessions.discard(self)
        self._run, self._upload, self._wanted = None, None, {}

    async def answer(self, request: Any) -> None:
        """`request` is any JSON that a browser sent, so nothing about it can be assumed."""
        kind = request.get("kind") if isinstance(request, dict) else None
        failure = "refused" if kind == "open" else "notice"
        try:
            if kind == "open":
                await self._open(request.get("state"), request.get("files"))
            elif self._run and kind and request.get("run", self._number) == self._number:
                await self._answer_about(self._run, kind, request)
        except InputError as error:
            await self._send({"kind": failure, "text": str(error)})
        except Exception as error:  # An error in one tab must not end the server.
            _log.exception("A request of kind %s failed", kind)
            text = f"seedrain failed here ({type(error).__name__}). Try other settings."
            await self._send({"kind": failure, "text": text})

    async def _open(self, settings: object, files: object) -> None:
        if not isinstance(settings, dict):
            raise refusal("link", "this is damaged; open the app without it")
        name, upload = settings.get("scenario", self._shared.scenarios.first), None
        if files is not None:
            upload = await self._open_files(decoded(files))
        elif "own" in settings:
            text, upload = str(settings["own"]), self._upload
            if not upload or text != upload.text:
                upload = (await self._open_files({"shared.toml": utf8(text)}))._replace(text=text)

        def begin() -> tuple[PlayedRun, Message]:
            original = upload.scenario if upload else self._shared.scenarios.open(name)
            moved = {key: value for key, value in settings.items() if key not in _NOT_CONTROLS}
            scenario, state = configure(original, moved)
            run = PlayedRun(scenario)
            frames = run.replay(settings.get("invaders", ""), settings.get("step", 0))
            controls = list(map(asdict, controls_of(original, scenario, state)))
            state = ({"own": upload.text} if upload else {"scenario": name}) | state
            if run.invaders:
                state["invaders"] = run.invaders
            scene = run.frame_maker.scene()
            return run, {"scene": scene, "controls": controls, "state": state, "frames": frames}

        run, message = await self._shared.in_thread(begin)
        if self in self._shared.sessions:  # The tab may have closed meanwhile.
            self._run, self._upload, self._wanted = run, upload or self._upload, {}
            self._number += 1
            await self._send(message | {"kind": "opened", "number": self._number, "stop": run.stop})
            self._solve(run, 0)
            self._start_panel("theory", run)

    async def _open_files(self, files: dict[str, bytes]) -> _Upload:
        too_costly = f"upload: opening this takes too long, or too much memory. {_TOO_COSTLY}"
        job = partial(_read_upload, files)
        return await self._shared.slow.run(job, MAX_SECONDS["opening"], too_costly)

    async def _answer_about(self, run: PlayedRun, kind: str, request: Message) -> None:
        if kind == "step":
            count = request.get("count", 0)
            count = min(max(count, 0), _MAX_FRAMES_PER_REQUEST) if type(count) is int else 0
            await self._send(await self._step(run, partial(run.play, count)) | {"asked": count})
        elif kind == "invade":
            message = await self._step(run, partial(run.invade, request.get("species")))
            self._wanted = {}  # Invaders change the scenario, so pending panels are out of date.
            await self._send(message | {"asked": 0, "state": {"invaders": run.invaders}})
            self._solve(run, self._solved_to)
            self._start_panel("theory", run)
        elif kind == "solve" and isinstance(until := request.get("until"), int | float):
            self._solve(run, until)
        elif kind == "ensemble":  # Runs on a map are slower.
            self._start_panel(kind, run, replicates=20 if run.scenario.setup.is_local else 100)
        elif kind == "rarity":
            self._start_panel(kind, run)
        elif kind == "download":
            text = await self._shared.in_thread(partial(as_toml, run.document()))
            await self._send({"kind": "file", "name": f"{run.scenario.name}.toml", "text": text})

    async def _step(self, run: PlayedRun, make_frames: Callable[[], list[Message]]) -> Message:
        self._is_stepping = True
        try:
            frames = await self._shared.in_thread(make_frames)
        finally:
            self._is_stepping = False
        return {"kind": "frames", "run": self._number, "frames": frames, "stop": run.stop}

    def _solve(self, run: PlayedRun, until: float) -> None:
        """Start to solve the mean field up to `until`, and at least for the scenario's time."""
        times, self._solved_to = run.scenario.times, until
        end = max(times[-1].item(), min(until, _MAX_RECORDS_SOLVED * times[1].item()))
        self._start_panel("expected", run, time=end)

    def _start_panel(self, kind: str, run: PlayedRun, **changes: object) -> None:
        """Start to compute a panel. It is sent when it is ready, if it is still wanted then."""
        document = (run.scenario.document if kind == "theory" else run.document()) | changes
        key = kind, hashlib.sha256(utf8(run.scenario.name + scenario_json(document))).digest()
        number = self._number

        def is_wanted() -> bool:
            return self._wanted.get(kind) == (number, key)

        if is_wanted():  # It is being computed already.
            return
        self._wanted[kind] = number, key
        job = partial(_make_panel, kind, replace(run.scenario, document=document))
        pool, seconds = self._shared.slow, MAX_SECONDS["ensemble"]
        if kind in ("expected", "theory"):
            pool, seconds = self._shared.quick, MAX_SECONDS["solving"]

        async def compute_and_send() -> None:
            message: Message = {"kind": kind, "run": number}
            try:
                panel = await pool.run(job, seconds, _TOO_COSTLY, key, is_wanted)
            except Unwanted:
                return
            except Exception as error:
                if not isinstance(error, InputError):
                    _log.exception("The %s panel failed", kind)
                failure = f"This could not be worked out. {error}"
                panel = {"remarks": [failure], "note": failure, "field": [], "times": []}
            if is_wanted():
                if isinstance(panel, tuple):  # The theory also returns its diagram's locator.
                    panel, run.locator = panel
                    message["mark"] = None if self._is_stepping else run.frame().get("mark")
                del self._wanted[kind]
                await self._send(message | {"finding": panel})

        task = asyncio.ensure_future(compute_and_send())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)


def _play_one_frame(original: Scenario, settings: dict[str, str]) -> None:
    known = {control.id for control in controls_of(original, original, {})}
    scenario, _ = configure(original, {key: settings[key] for key in settings.keys() & known})
    with closing(PlayedRun(scenario)) as run:
        run.play(1)


def _make_panel(kind: str, scenario: Scenario) -> Any:
    """Load the scenario again, since its document was changed, and compute the panel."""
    return _PANELS[kind](load_scenario(scenario, seed=scenario.document["seed"]))


def _read_upload(files: dict[str, bytes]) -> _Upload:
    scenario = open_uploaded(files)
    text = as_toml(scenario.document)
    return _Upload(text if len(text) <= _MAX_LINKED_CHARACTERS else "", scenario)
