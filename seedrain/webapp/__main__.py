"""The server's process, which `seedrain app` starts."""

import asyncio
import sys
from contextlib import suppress

from seedrain.webapp.server import serve

if __name__ == "__main__":
    host, port, opens_browser, scenario = sys.argv[1:]
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(host, int(port), bool(opens_browser), scenario))
