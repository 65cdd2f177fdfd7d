"""The requests of one tab, and what all tabs share."""

import asyncio
import hashlib
import logging
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any, TypeVar

import loky

from seedrain.base.errors import InputError, refusal
from seedrain.models import MODELS
from seedrain.pages.panels import (
    ensemble_panel,
    expected_panel,
    rarity_panel,
    theory_panel,
)
from seedrain.report.viewer.scene import Message
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.netcdf import scenario_json
from seedrain.storage.text import utf8
from seedrain.webapp.configuring import configure
from seedrain.webapp.controls import controls_of
from seedrain.webapp.lanes import Lane, Unwanted
from seedrain.webapp.opening import Shelf, as_toml, decoded, open_uploaded
from seedrain.webapp.playing import Playing

T = TypeVar("T")

_log = logging.getLogger(__name__)

_MOST_FRAMES = 16
_MOST_RECORDS_SOLVED = 4_000
_LONGEST_OWN = 20_000
"""Characters of a scenario that a link still holds."""
_SECONDS = {"solving": 15, "opening": 45, "ensemble": 90}
_TOO_COSTLY = "This is too costly for a shared server; try a smaller size or a shorter run."
_OF_THE_RUN = ("scenario", "own", "invaders", "step")


class Classroom:
    """Runs are stepped in threads. Quick questions and long ones have processes of their own."""

    def __init__(self, shelf: Shelf) -> None:
        self.shelf, self.sessions, self.is_warm = shelf, set[Session](), False
        spare = max(min(loky.cpu_count() // 3, 3), 1)
        self.quick, self.long = Lane(spare, niceness=4), Lane(spare, niceness=8)
        self._threads = ThreadPoolExecutor(8)

    def start(self) -> None:
        self._warming = asyncio.ensure_future(self._warm_up())

    async def in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def _warm_up(self) -> None:
        """Compile each engine in another process, and load it here, before a student waits."""
        names = [self.shelf.first, "trio-overlapping", *(m.example for m in MODELS.values())]
        local = {"landscape": "random", "dispersal": "square", "neighbourhood": "square"}
        for asked in ({}, local, local | {"dispersal": "exponential"}):
            for name in (name for name in dict.fromkeys(names) if name in self.shelf.names):
                with suppress(InputError):
                    original = await self.in_thread(partial(self.shelf.open, name))
                    trial = partial(_try, original, asked)
                    await self.long.do(trial, 300, _TOO_COSTLY)
                    await self.in_thread(trial)
        self.is_warm = True

    def close(self) -> None:
        self._warming.cancel()
        self.quick.close()
        self.long.close()
        self._threads.shutdown(wait=False, cancel_futures=True)


def _try(original: Scenario, asked: dict[str, str]) -> None:
    known = {control.id for control in controls_of(original, original, {})}
    scenario = configure(original, {key: asked[key] for key in asked.keys() & known})[0]
    with closing(Playing(scenario)) as playing:
        playing.play(1)


class Session:
    def __init__(self, room: Classroom, send: Callable[[Message], Awaitable[None]]) -> None:
        self._room, self._send = room, send
        self._playing: Playing | None = None
        self._own: tuple[str, Scenario] | None = None
        self._number = 0  # of the run; messages about an earlier one are dropped
        self._questions: dict[str, object] = {}  # by kind, the one that is still wanted
        self._is_stepping = False
        self._tasks: set[asyncio.Future[None]] = set()
        room.sessions.add(self)

    def close(self) -> None:
        self._room.sessions.discard(self)
        self._playing, self._own, self._questions = None, None, {}

    async def answer(self, request: Any) -> None:
        kind = request.get("kind") if isinstance(request, dict) else None
        try:
            if kind == "open":
                await self._open(request.get("state"), request.get("files"))
            elif self._playing and kind and request.get("run", self._number) == self._number:
                await self._about_the_run(self._playing, kind, request)
        except InputError as error:
            await self._send(
                {"kind": "refused" if kind == "open" else "notice", "text": str(error)}
            )
        except Exception as error:  # One tab's trouble must not end the lesson.
            _log.exception("A request of kind %s failed", kind)
            text = f"seedrain failed here ({type(error).__name__}). Try other settings."
            await self._send({"kind": "refused" if kind == "open" else "notice", "text": text})

    async def _open(self, asked: object, files: object) -> None:
        if not isinstance(asked, dict):
            raise refusal("link", "this is damaged; open the app without it")
        name, own = asked.get("scenario", self._room.shelf.first), None
        if files is not None:
            own = await self._upload(decoded(files))
        elif "own" in asked:
            text, own = str(asked["own"]), self._own
            if not own or text != own[0]:
                own = text, (await self._upload({"shared.toml": utf8(text)}))[1]

        def begin() -> tuple[Playing, Message]:
            original = own[1] if own else self._room.shelf.open(name)
            moved = {key: value for key, value in asked.items() if key not in _OF_THE_RUN}
            scenario, state = configure(original, moved)
            playing = Playing(scenario)
            frames = playing.replay(asked.get("invaders", ""), asked.get("step", 0))
            controls = list(map(asdict, controls_of(original, scenario, state)))
            state = ({"own": own[0]} if own else {"scenario": name}) | state
            state |= {"invaders": playing.invaders} if playing.invaders else {}
            scene = playing.camera.scene()
            return playing, {"scene": scene, "controls": controls, "state": state, "frames": frames}

        playing, message = await self._room.in_thread(begin)
        if self in self._room.sessions:
            self._playing, self._own, self._number = playing, own or self._own, self._number + 1
            self._questions = {}
            message |= {"kind": "opened", "number": self._number, "stop": playing.stop}
            await self._send(message)
            self._solve(playing, 0)

    async def _upload(self, files: dict[str, bytes]) -> tuple[str, Scenario]:
        """What a link would hold of it, or nothing if that is too long; and the scenario."""
        too_costly = f"upload: opening this takes too long, or too much memory. {_TOO_COSTLY}"
        job = partial(_opened, files)
        return await self._room.long.do(job, _SECONDS["opening"], too_costly)

    async def _about_the_run(self, playing: Playing, kind: str, request: Message) -> None:
        if kind in ("step", "invade"):
            count = request.get("count", 0)
            count = min(max(count, 0), _MOST_FRAMES) if type(count) is int else 0
            work = partial(playing.play, count)
            if kind == "invade":
                work = partial(playing.invade, request.get("species"))
            message = {"kind": "frames", "run": self._number, "asked": count}
            self._is_stepping = True
            try:
                message |= {"frames": await self._room.in_thread(work), "stop": playing.stop}
            finally:
                self._is_stepping = False
            if kind == "invade":
                message["state"], self._questions = {"invaders": playing.invaders}, {}
            await self._send(message)
            if kind == "invade":
                self._solve(playing, self._until)
        elif kind == "solve" and isinstance(until := request.get("until"), int | float):
            self._solve(playing, until, with_theory=False)
        elif kind == "ensemble":
            count = 20 if playing.scenario.setup.is_local else 100
            self._ask(kind, playing, ensemble_panel, {"replicates": count}, self._room.long)
        elif kind == "rarity":
            self._ask(kind, playing, rarity_panel, {}, self._room.long)
        elif kind == "download":
            text = await self._room.in_thread(partial(as_toml, playing.document()))
            await self._send(
                {"kind": "file", "name": f"{playing.scenario.name}.toml", "text": text}
            )

    def _solve(self, playing: Playing, until: float, with_theory: bool = True) -> None:
        times, self._until = playing.scenario.times, until
        end = max(times[-1].item(), min(until, _MOST_RECORDS_SOLVED * times[1].item()))
        self._ask("expected", playing, expected_panel, {"time": end}, self._room.quick)
        if with_theory:
            self._ask("theory", playing, theory_panel, {}, self._room.quick)

    def _ask(
        self,
        kind: str,
        playing: Playing,
        make: Callable[[Scenario], Any],
        changes: Message,
        lane: Lane,
    ) -> None:
        """The answer is sent when it comes, unless the tab has moved on."""
        document = (playing.scenario.document if kind == "theory" else playing.document()) | changes
        key = kind, hashlib.sha256(utf8(playing.scenario.name + scenario_json(document))).digest()
        question = self._number, key  # An answer to a run before must not count for this one.
        if self._questions.get(kind) == question:
            return
        self._questions[kind], number = question, self._number
        job = partial(_panel, make, replace(playing.scenario, document=document))
        seconds = _SECONDS["solving" if lane is self._room.quick else "ensemble"]

        def is_wanted() -> bool:
            return self._questions.get(kind) == question

        async def deliver() -> None:
            message: Message = {"kind": kind, "run": number}
            try:
                found = await lane.do(job, seconds, _TOO_COSTLY, key, is_wanted)
            except Unwanted:
                return
            except Exception as error:
                if not isinstance(error, InputError):
                    _log.exception("The %s panel failed", kind)
                failure = f"This could not be worked out. {error}"
                found = {"remarks": [failure], "note": failure, "field": [], "times": []}
            if is_wanted():
                if isinstance(found, tuple):
                    found, playing.mark = found
                    message["mark"] = None if self._is_stepping else playing.frame().get("mark")
                del self._questions[kind]
                await self._send(message | {"finding": found})

        self._start(deliver())

    def _start(self, work: Coroutine[None, None, None]) -> None:
        self._tasks.add(task := asyncio.ensure_future(work))
        task.add_done_callback(self._tasks.discard)


def _panel(make: Callable[[Scenario], T], scenario: Scenario) -> T:
    return make(load_scenario(scenario, seed=scenario.document["seed"]))


def _opened(files: dict[str, bytes]) -> tuple[str, Scenario]:
    scenario = open_uploaded(files)
    text = as_toml(scenario.document)
    return text if len(text) <= _LONGEST_OWN else "", scenario
