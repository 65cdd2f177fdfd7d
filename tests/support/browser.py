"""The viewer in a real browser, for its tests and its benchmark."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# By kind, how many sites of the picture have its colour in their middle; or else how many pixels.
PAINTED = """() => {
    const { context, width, side, rows, columns, paints, scene } = viewer.picture;
    const pixels = new Uint32Array(context.getImageData(0, 0, width, side * rows).data.buffer);
    const middle = n => (Math.floor(n / columns) * side + (side >> 1)) * width + n % columns * side + (side >> 1);
    const seen = scene.onSites ? Array.from({ length: rows * columns }, (_, n) => pixels[middle(n)]) : pixels;
    return paints.map(paint => seen.reduce((count, pixel) => count + (pixel === paint), 0));
}"""
SETTLED = "!live.isOpening && !live.asked && !live.frames.length && viewer.expected && viewer.now"


@contextmanager
def served(log, *arguments):
    """Gives the server's process and its address. The server writes to `log`."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [
        sys.executable,
        "-m",
        "seedrain",
        "app",
        "--no-open",
        "--port",
        str(port),
        *arguments,
    ]
    with subprocess.Popen(command, stdout=log, stderr=log) as server:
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


def wait_for(condition, seconds=400):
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


class Tab:
    def __init__(self, browser, address, width=1366, height=768, **options):
        context = browser.new_context(viewport={"width": width, "height": height}, **options)
        self.page, self.errors = context.new_page(), []
        self.page.set_default_timeout(1000 * float(os.environ.get("BROWSER_SECONDS", 120)))
        self.page.on("console", lambda m: m.type == "error" and self.errors.append(m.text))
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        own = (address.partition("#")[0].rstrip("/"), "data:", "blob:")
        self.page.on("request", lambda r: r.url.startswith(own) or self.errors.append(r.url))
        self.page.goto(address)
        self.is_live = address.startswith("http")
        self.settle()

    def settle(self):
        self.until(SETTLED if self.is_live else "viewer.now && stored.shown === stored.asked")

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
            if slider.get_attribute("aria-valuetext") != shown:
                slider.press("ArrowRight")
        self.settle()
        assert slider.get_attribute("aria-valuetext") == shown

    def play(self, frames):
        seen = self.read("viewer.seen")
        self.press("Play")
        self.until(f"viewer.seen >= {seen + frames} || !player.isPlaying")
        self.read("player.setPlaying(false)")
        self.settle()

    def close(self):
        self.page.context.close()
