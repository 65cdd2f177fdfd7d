"""The viewer in a real browser, for its tests and its benchmark."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache
from urllib.request import ProxyHandler, build_opener

from seedrain.execution.executor import ONE_THREAD

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# By kind, how many sites of the picture have its colour in their middle; or else how many pixels.
PAINTED = """() => {
    const { context, width, side, rows, columns, colours, scene } = viewer.picture;
    const pixels = new Uint32Array(context.getImageData(0, 0, width, side * rows).data.buffer);
    const middle = n => (Math.floor(n / columns) * side + (side >> 1)) * width + n % columns * side + (side >> 1);
    const seen = scene.onSites ? Array.from({ length: rows * columns }, (_, n) => pixels[middle(n)]) : pixels;
    return colours.map(colour => seen.reduce((count, pixel) => count + (pixel === colour), 0));
}"""
SETTLED = (
    "!live.isOpening && !live.requested && !live.frames.length && viewer.expected && viewer.now"
)
# The app's workers have a low priority, so on a busy machine they can pass its limits on time.
WITHOUT_TIME_LIMITS = """
import runpy
from seedrain.webapp.session import MAX_SECONDS
MAX_SECONDS.update(dict.fromkeys(MAX_SECONDS, 3600))
runpy.run_module("seedrain.webapp", run_name="__main__")
"""
SECONDS = float(os.environ.get("BROWSER_SECONDS", 400))
"""How long anything is waited for. Only a test that fails waits so long."""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def served(log, *, has_time_limits=True):
    """Gives the server's process and its address. The server writes to `log`."""
    port = free_port()
    arguments = ["-m", "seedrain", "app", "--no-open", "--port", str(port)]
    if not has_time_limits:
        arguments = ["-c", WITHOUT_TIME_LIMITS, "127.0.0.1", str(port), "", ""]
    command, env = [sys.executable, *arguments], os.environ | ONE_THREAD
    with subprocess.Popen(command, stdout=log, stderr=log, env=env) as server:
        try:
            wait_for(lambda: status(f"http://127.0.0.1:{port}"))
            yield server, f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


def status(address):
    try:
        return json.load(build_opener(ProxyHandler({})).open(f"{address}/status", timeout=30))
    except OSError:
        return {}


def wait_for(condition, seconds=SECONDS):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.1)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        path = os.environ.get("CHROMIUM") or shutil.which("chromium")
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@cache
def _context(browser, offline):
    """Tabs share a window, which is slow to open. The viewer stores nothing in the browser."""
    context = browser.new_context(offline=offline)
    context.set_default_timeout(1000 * SECONDS)
    context.new_page()  # It keeps the window open.
    return context


class Tab:
    def __init__(self, browser, address, width=1366, height=768, offline=False):
        self.page, self.errors = _context(browser, offline).new_page(), []
        self.page.set_viewport_size({"width": width, "height": height})
        self.page.on("console", lambda m: m.type == "error" and self.errors.append(m.text))
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        own = (address.partition("#")[0].rstrip("/"), "data:", "blob:")
        self.page.on("request", lambda r: r.url.startswith(own) or self.errors.append(r.url))
        self.page.goto(address)
        self.is_live = address.startswith("http")
        self.settle()

    def settle(self):
        self.until(SETTLED if self.is_live else "viewer.now && stored.shown === stored.requested")

    def until(self, condition):
        self.page.wait_for_function(f"Boolean({condition})", polling=20)

    def read(self, expression):
        return self.page.evaluate(expression)

    def text(self, id):
        return self.page.locator(f"#{id}").text_content()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).select_option(label=option)
        self.settle()

    def slide(self, label, shown):
        """By the keyboard, to the place that shows this text."""
        slider = self.page.get_by_label(label, exact=True)
        slider.press("Home")
        for _ in range(int(slider.get_attribute("max"))):
            if slider.get_attribute("aria-valuetext") == shown:
                break
            slider.press("ArrowRight")
        self.settle()
        assert slider.get_attribute("aria-valuetext") == shown

    def play(self, frames):
        self.play_until(f"viewer.seen >= {self.read('viewer.seen') + frames}")

    def play_until(self, condition):
        """The page pauses itself, so a busy machine does not let it play much further."""
        self.press("Play")
        self.until(f"({condition} || !player.isPlaying) && (player.setPlaying(false), true)")
        self.settle()

    def close(self):
        self.page.close()
