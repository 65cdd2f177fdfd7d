"""`app`: start the web server."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress

from seedrain.base.errors import refusal
from seedrain.commands import options
from seedrain.execution.executor import ONE_THREAD
from seedrain.report.viewer.scene import check_viewable
from seedrain.scenarios.loading import load_scenario


@options.documented
def app(
    scenario: options.FirstScenario = None,
    *,
    port: options.Port = 8765,
    host: options.Host = "127.0.0.1",
    open_browser: options.OpenBrowser = True,
) -> None:
    """Serve the live app until interrupted."""
    if scenario is not None:
        check_viewable(load_scenario(scenario))  # Refuse bad input before the server starts.
    try:
        socket.create_server((host, port)).close()  # Check that the port is free.
    except (OSError, OverflowError) as error:
        problem = f"cannot listen on {host} ({error}); choose another"
        raise refusal(f"port {port}", problem) from None
    # The server gets its own process, because a notebook has an event loop running already.
    arguments = [host, str(port), "open" if open_browser else "", os.fspath(scenario or "")]
    command = [sys.executable, "-m", "seedrain.webapp", *arguments]
    is_main = threading.current_thread() is threading.main_thread()
    with subprocess.Popen(command, env=os.environ | ONE_THREAD) as server:
        # SIGTERM then acts like Ctrl-C. Only the main thread may set a handler.
        before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
        try:
            with suppress(KeyboardInterrupt):
                server.wait()
        finally:
            server.terminate()
            if is_main:
                signal.signal(signal.SIGTERM, before)
