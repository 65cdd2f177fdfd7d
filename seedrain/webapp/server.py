"""The app's Tornado server: one page, its status, and a WebSocket for each browser tab."""

import asyncio
import json
import signal
import webbrowser
from contextlib import suppress
from typing import Any

from tornado.web import Application, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from seedrain.pages.lessons import LESSONS
from seedrain.report.viewer.page import as_json, bokeh_script, viewer_page
from seedrain.report.viewer.scene import Message
from seedrain.webapp.opening import NamedScenarios
from seedrain.webapp.session import Resources, Session

_MAX_TABS = 200
"""This limits the memory, since each tab keeps a run."""
_MAX_MESSAGE_BYTES = 6_000_000
"""Enough for the largest upload, once it is encoded in Base64."""
_FULL = "This server has as many tabs open as it can serve. Close one, and reload this page."


class _Text(RequestHandler):
    def initialize(self, text: str, kind: str) -> None:
        self._text, self._kind = text, kind

    def get(self) -> None:
        self.set_header("Content-Type", f"{self._kind}; charset=utf-8")
        self.set_header("Cache-Control", "no-cache")
        self.write(self._text)


class _Status(RequestHandler):
    def initialize(self, shared: Resources) -> None:
        self._shared = shared

    def get(self) -> None:
        self.write({"tabs": len(self._shared.sessions), "ready": self._shared.is_warm})


class _Socket(WebSocketHandler):
    """Tornado accepts only this server's own page, and passes on a tab's messages one at a time."""

    _session: Session | None = None

    def initialize(self, shared: Resources) -> None:
        self._shared = shared

    def get_compression_options(self) -> dict[str, Any]:
        return {"compression_level": 1}

    def open(self, *_: str, **__: str) -> None:
        if len(self._shared.sessions) >= _MAX_TABS:
            self.close(1013, _FULL)  # The code means "try again later".
        else:
            self.set_nodelay(True)
            self._session = Session(self._shared, self._send)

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
        """Wait for the network, so that messages do not pile up for a tab that reads none."""
        with suppress(WebSocketClosedError):
            await self.write_message(as_json(message))


async def serve(host: str, port: int, opens_browser: bool, scenario: str) -> None:
    """Serve until the process is told to end. `scenario` is the first one to show, or empty."""
    shared, ended = Resources(NamedScenarios(scenario)), asyncio.Event()
    lessons = []
    for lesson in LESSONS:
        state = {"scenario": lesson.scenario, "speed": 10, **lesson.controls}
        text = lesson.text(["Predict", "In the app"])
        lessons.append({**text, "name": lesson.name, "state": state})
    page = viewer_page(
        "seedrain", "live", {"scenarios": shared.scenarios.names, "lessons": lessons}
    )
    routes: list[Any] = [
        ("/", _Text, {"text": page, "kind": "text/html"}),
        ("/bokeh.js", _Text, {"text": bokeh_script(), "kind": "text/javascript"}),
        ("/status", _Status, {"shared": shared}),
        ("/socket", _Socket, {"shared": shared}),
    ]
    # Pings detect tabs that vanished without closing, as when a laptop is shut.
    settings = {"websocket_max_message_size": _MAX_MESSAGE_BYTES, "websocket_ping_interval": 120}
    Application(routes, **settings).listen(port, host)  # type: ignore[arg-type]
    with suppress(NotImplementedError):  # on Windows
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, ended.set)
    name = f"[{host}]" if ":" in host else host  # An IPv6 address needs brackets.
    if host in ("0.0.0.0", ""):
        name = "127.0.0.1"
    print(f"seedrain is at http://{name}:{port}. Ctrl-C ends it.", flush=True)
    if opens_browser:
        webbrowser.open(f"http://{name}:{port}")
    try:
        await ended.wait()
    finally:
        shared.close()
