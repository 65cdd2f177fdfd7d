"""`app`: start the web server."""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec

from seedrain.base.errors import refusal
from seedrain.commands import options
from seedrain.commands.animate.live_run import watchable
from seedrain.scenarios.loading import load_scenario

SCENARIO_VARIABLE = "SEEDRAIN_APP_SCENARIO"


@options.documented
def app(
    scenario: options.FirstScenario = None,
    *,
    port: options.Port = 8765,
    host: options.Host = "127.0.0.1",
    open_browser: options.OpenBrowser = True,
) -> None:
    """Serve the live app until interrupted."""
    if not all(find_spec(name) for name in ("solara", "altair")):
        raise refusal("app", 'this needs the extra seedrain[app]; in a clone: pip install ".[app]"')
    if scenario is not None:
        watchable(load_scenario(scenario))  # Only to refuse a bad one here and now.
    try:
        socket.create_server((host, port)).close()
    except (OSError, OverflowError) as error:
        raise refusal(
            f"port {port}", f"cannot listen on {host} ({error}); choose another"
        ) from None
    environment = os.environ | {
        SCENARIO_VARIABLE: os.fspath(scenario or ""),
        "PYTHONWARNINGS": "ignore::UserWarning",  # Solara's remarks on Mesa and on cookies
        "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False",
        "SOLARA_THEME_SHOW_BANNER": "False",
        "SOLARA_THEME_VARIANT": "light",
        "SOLARA_KERNEL_CULL_TIMEOUT": "10m",  # A closed tab gives its memory back.
    }
    command = [sys.executable, "-m", "solara", "run", "seedrain.webapp.page", "--production"]
    command += ["--host", host, "--port", str(port), "--no-check-version"]
    with (
        subprocess.Popen(
            [*command, "--open" if open_browser else "--no-open"], env=environment
        ) as server,
        _stopping(server),
    ):
        server.wait()


@contextmanager
def _stopping(server: "subprocess.Popen[bytes]") -> Iterator[None]:
    """Take the server down with this process, on Ctrl-C or when it is told to end."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        server.terminate()
        if is_main:
            signal.signal(signal.SIGTERM, before)
