"""The app in a real browser, for its tests and its benchmark."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from hashlib import sha256

from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
COUNT_FRAMES = """() => {
    window.frames_seen = 0;
    document.addEventListener("load", e => {
        window.frames_seen += e.target.classList?.contains("frame") ? 1 : 0
    }, true);
}"""
PIXELS = """async image => {
    await image.decode();
    const canvas = document.createElement("canvas");
    [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
    canvas.getContext("2d").drawImage(image, 0, 0);
    return canvas.toDataURL();
}"""


@contextmanager
def served(log):
    """Gives the server's process, its address, and a browser. The server writes to `log`."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "seedrain", "app", "--no-open", "--port", str(port)]
    with subprocess.Popen(command, stdout=log, stderr=log) as server, sync_playwright() as driver:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.2)
            chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
            browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
            yield server, f"http://127.0.0.1:{port}", browser
        finally:
            server.terminate()


class Tab:
    def __init__(self, context, address):
        self.page, self.errors = context.new_page(), []
        self.page.set_default_timeout(120_000)
        self.page.on("console", lambda m: m.type == "error" and self.errors.append(m.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on(
            "request",
            lambda r: (
                "127.0.0.1" in r.url or r.url.startswith("data:") or self.errors.append(r.url)
            ),
        )
        self.page.goto(address)
        self.picture = self.page.locator("img.frame")
        self.picture.wait_for()
        self.page.evaluate(COUNT_FRAMES)

    @contextmanager
    def redrawing(self, frames=1):
        """Wait, at the end, until so many new frames have been shown."""
        before = self.page.evaluate("frames_seen")
        yield
        self.page.wait_for_function(
            f"frames_seen >= {before + frames}", polling=50, timeout=60_000 + 500 * frames
        )

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def choose(self, label, option):
        select = self.page.locator(".v-select", has_text=label)
        if select.locator(".v-select__selection").inner_text() != option:
            with self.redrawing():
                select.click()
                self.page.locator(".menuable__content__active").get_by_text(
                    option, exact=True
                ).click()
            self.page.locator(".menuable__content__active").wait_for(state="hidden")

    def play(self, frames):
        with self.redrawing(frames):
            self.press("▶")
        self.press("❚❚")
        self.page.get_by_role("button", name="▶").wait_for()
        self.page.wait_for_timeout(700)

    def look(self):
        """The pixels as the browser decoded them. A screenshot could catch the page fading in."""
        return sha256(self.picture.evaluate(PIXELS).encode()).hexdigest()
