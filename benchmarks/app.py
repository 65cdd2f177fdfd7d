"""The app in Chromium, and under a class: `python -m benchmarks.app [SCREENSHOT_FOLDER]`.

Everything stays on this computer, and takes some minutes.
"""

import asyncio
import json
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from time import perf_counter

import numpy as np
import psutil
from tornado.websocket import websocket_connect

from seedrain.pages.lessons import LESSONS
from seedrain.scenarios.reading.catalogue import ready_scenarios
from tests.support.browser import Tab, chromium, served, status, wait_for

STUDENTS, SECONDS, PACE = 30, 20, 5
FRAME_RATE = """async () => {
    const show = viewer.show, times = [];
    viewer.show = () => { show.call(viewer); times.push(performance.now()); };
    player.setPlaying(true);
    await new Promise(done => setTimeout(done, 3000));
    delete viewer.show;
    return 1000 * (times.length - 11) / (times.at(-1) - times[10]);
}"""
# From a slider's move until the new run has been painted.
ANSWER = """async () => {
    const input = $("control-count"), run = live.run, started = performance.now();
    const slider = document.querySelector("#control-focus")?.closest("fieldset").querySelector("input") ?? input;
    slider.value = Number(slider.value) + (slider.value > 0 ? -1 : 1);
    slider.dispatchEvent(new Event("input"));
    while (live.run === run && live.isOpening) await new Promise(requestAnimationFrame);
    await new Promise(requestAnimationFrame);
    return (performance.now() - started) / 1000;
}"""


@contextmanager
def a_busy_core():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as loop:
        try:
            yield
        finally:
            loop.kill()


def views(browser, address):
    tab = Tab(browser, address)
    for label, load in (("idle", nullcontext), ("one core busy", a_busy_core)):
        found = {}
        with load():
            for name in ready_scenarios():
                tab.choose("Scenario", name)
                found[name] = tab.read(FRAME_RATE), max(tab.read(ANSWER) for _ in range(3))
                tab.read("player.setPlaying(false)")
        rates, waits = np.transpose(list(found.values()))
        print(
            f"{label}: median {np.median(rates):.1f} frames a second, and at least {rates.min():.1f} "
            f"({list(found)[rates.argmin()]}); a slider answers in {np.median(waits):.2f} s, and at "
            f"most {waits.max():.2f} s ({list(found)[waits.argmax()]})",
            flush=True,
        )
    tab.close()


def memory(browser, address, server):
    tab, [process] = (
        Tab(browser, f"{address}/#scenario=trio-local&speed=60"),
        psutil.Process(server.pid).children(),
    )
    tools = tab.page.context.new_cdp_session(tab.page)
    for _ in range(3):
        tab.play(1500)
        tools.send("HeapProfiler.collectGarbage")
        heap = tools.send("Runtime.getHeapUsage")["usedSize"]
        print(
            f"After {tab.read('viewer.seen'):,} frames: server {process.memory_info().rss / 1e6:.0f} MB, page {heap / 1e6:.0f} MB"
        )
    tab.close()


async def student(address, number):
    """Plays a lesson with a seed of its own. The first keeps asking for ensembles. Returns waits."""
    lesson, waits = LESSONS[number % len(LESSONS)], []
    state = {"scenario": lesson.scenario, "seed": number + 10, **lesson.controls}
    state |= {"landscape": "gradient", "dispersal": "square"} if lesson.scenario == "meadow" else {}
    socket = await websocket_connect(
        address.replace("http", "ws") + "/socket", compression_options={}
    )

    async def ask(answer, **request):
        started = perf_counter()
        await socket.write_message(json.dumps(request))
        while answer and json.loads(await socket.read_message())["kind"] != answer:
            pass
        return perf_counter() - started

    await ask("opened", kind="open", state={"scenario": "trio-local"} if number == 0 else state)
    started = perf_counter()
    while (now := perf_counter() - started) < SECONDS:
        await asyncio.sleep(len(waits) / PACE - now)
        if number == 0 and len(waits) % PACE == 0:
            await ask("opened", kind="open", state={"scenario": "trio-local", "seed": len(waits)})
            await ask(None, kind="ensemble")
        waits.append(await ask("frames", kind="step", count=1))
    socket.close()
    return waits


async def a_class(address):
    waits = await asyncio.gather(*(student(address, n) for n in range(STUDENTS + 1)))
    every = np.concatenate(waits[1:])
    print(
        f"{STUDENTS} students: at least {(min(map(len, waits[1:])) - 1) / SECONDS:.2f} steps a second each; a "
        f"step waits {1000 * np.median(every):.0f} ms, and at most {1000 * every.max():.0f} ms"
    )


def screenshots(browser, address, folder):
    for width, height in ((390, 844), (820, 1180), (1366, 768), (1920, 1080)):
        tab = Tab(
            browser,
            f"{address}/#lesson=5-meadow&landscape=gradient&dispersal=square",
            width,
            height,
        )
        tab.press("Run an ensemble")
        tab.play(30)
        tab.until("$('verdict').textContent")
        tab.page.wait_for_timeout(500)
        tab.page.screenshot(path=f"{folder}/app-{width}.png", full_page=True)
        tab.close()


if __name__ == "__main__":
    with served(None) as (server, address):
        wait_for(lambda: status(address)["ready"])
        asyncio.run(a_class(address))
        wait_for(lambda: status(address)["tabs"] == 0, 10)
        with chromium() as browser:
            views(browser, address)
            memory(browser, address, server)
            for folder in sys.argv[1:]:
                screenshots(browser, address, folder)
