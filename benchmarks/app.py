"""The app's frame rate and memory in Chromium: `python -m benchmarks.app [SCREENSHOT_FOLDER]`."""

import subprocess
import sys
from time import perf_counter

import psutil

from seedrain.models import MODELS
from tests.browser import Tab, served

if __name__ == "__main__":
    with served(subprocess.DEVNULL) as (server, address, browser):
        tab = Tab(browser.new_context(viewport={"width": 1366, "height": 768}), address)
        for model in reversed(MODELS):
            tab.choose("Model", model)
            with tab.redrawing():
                tab.press("▶")
            started = perf_counter()
            with tab.redrawing(50):
                pass
            print(f"{model}: {50 / (perf_counter() - started):.1f} frames a second", flush=True)
            tab.press("❚❚")
            for folder in sys.argv[1:]:
                for width, height in ((1920, 1080), (1366, 768)):
                    tab.page.set_viewport_size({"width": width, "height": height})
                    tab.page.wait_for_timeout(500)
                    tab.page.screenshot(path=f"{folder}/{model}-{width}.png")
        [process] = psutil.Process(server.pid).children()
        for steps in range(0, 1001, 250):
            print(f"After {steps} more steps: {process.memory_info().rss / 1e6:.0f} MB", flush=True)
            if steps < 1000:
                tab.play(250)
