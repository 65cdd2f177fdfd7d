"""One page, and a socket for each browser tab."""

import asyncio
import json
import signal
import webbrowser
from contextlib import suppress
from typing import Any

from tornado.web import Application, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from seedrain.pages.lessons import LESSONS
from seedrain.report.viewer.scene import Message
from seedrain.report.viewer.shell import as_json, library, viewer_page
from seedrain.webapp.opening import Shelf
from seedrain.webapp.session import Classroom, Session

MOST_TABS = 200
_MOST_MESSAGE_BYTES = 6_000_000
_FULL = "This server has as many tabs open as it can serve. Close one, and reload this page."


class _Text(RequestHandler):
    def initialize(self, text: str, kind: str) -> None:
        self._text, self._kind = text, kind

    def get(self) -> None:
        self.set_header("Content-Type", f"{self._kind}; charset=utf-8")
        self.set_header("Cache-Control", "no-cache")
        self.write(self._text)


class _Status(RequestHandler):
    def initialize(self, room: Classroom) -> None:
        self._room = room

    def get(self) -> None:
        self.write({"tabs": len(self._room.sessions), "ready": self._room.is_warm})


class _Socket(WebSocketHandler):
    """Tornado lets in only pages of this server, and gives a tab's messages one at a time."""

    _session: Session | None = None

    def initialize(self, room: Classroom) -> None:
        self._room = room

    def get_compression_options(self) -> dict[str, Any]:
        return {"compression_level": 1}

    def open(self, *_: str, **__: str) -> None:
        if len(self._room.sessions) >= MOST_TABS:
            self.close(1013, _FULL)
        else:
            self.set_nodelay(True)
            self._session = Session(self._room, self._send)

    async def on_message(self, message: str | bytes) -> None:
        try:
            request = json.loads(message)
        except (ValueError, RecursionError):
            request = None
        if self._session:
            await self._session.answer(request)

    def on_close(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()

    async def _send(self, message: Message) -> None:
        """This waits for the network, so that a tab which reads nothing piles nothing up."""
        with suppress(WebSocketClosedError):
            await self.write_message(as_json(message))


async def serve(host: str, port: int, opens_browser: bool, scenario: str) -> None:
    """Until the process is told to end."""
    room, ended = Classroom(Shelf(scenario)), asyncio.Event()
    lessons = [
        lesson.text(["Predict", "In the app"])
        | {
            "name": lesson.name,
            "state": {"scenario": lesson.scenario, "speed": 10, **lesson.controls},
        }
        for lesson in LESSONS
    ]
    page = viewer_page("seedrain", "live", {"scenarios": room.shelf.names, "lessons": lessons})
    routes: list[Any] = [
        ("/", _Text, {"text": page, "kind": "text/html"}),
        ("/bokeh.js", _Text, {"text": library(), "kind": "text/javascript"}),
        ("/status", _Status, {"room": room}),
        ("/socket", _Socket, {"room": room}),
    ]
    # Pings find the tabs of laptops that were shut.
    settings = {"websocket_max_message_size": _MOST_MESSAGE_BYTES, "websocket_ping_interval": 120}
    Application(routes, **settings).listen(port, host)  # type: ignore[arg-type]
    with suppress(NotImplementedError):  # on Windows
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, ended.set)
    name = "127.0.0.1" if host in ("0.0.0.0", "") else f"[{host}]" if ":" in host else host
    print(f"seedrain is at http://{name}:{port}. Ctrl-C ends it.", flush=True)
    if opens_browser:
        webbrowser.open(f"http://{name}:{port}")
    try:
        room.start()
        await ended.wait()
    finally:
        room.close()
