"""Running the console on a socket that is already listening. The server starts this module as a child."""

import logging
import os
import socket
import sys
import threading
from pathlib import Path

import uvicorn

from central.console.address import is_loopback
from central.console.app import create_app
from central.home import Home
from common.errors import OrbeaconError
from common.runtime.garbage import collect_seldom
from common.runtime.terminal import log_as_daemon

_GRACE_TO_END_S = 3


def new_server(home: Home, listener: socket.socket, host: str) -> uvicorn.Server:
    """`host` is the name or address by which the socket was asked for."""
    app = create_app(home, is_public=not is_loopback(listener.getsockname()[0]), host=host)
    # No access log: the TLE feed may carry a token in its URL.
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=_GRACE_TO_END_S,
    )
    return uvicorn.Server(config)


def main(folder: str, descriptor: str, host: str) -> None:
    log_as_daemon()
    listener = socket.socket(fileno=int(descriptor))
    listener.set_inheritable(False)
    with Home.open(Path(folder)) as home:
        server = new_server(home, listener, host)

        def end_with_parent() -> None:
            os.read(sys.stdin.fileno(), 1)
            server.should_exit = True

        threading.Thread(target=end_with_parent, daemon=True).start()
        server.run([listener])


if __name__ == "__main__":
    collect_seldom()
    try:
        main(*sys.argv[1:])
    except OrbeaconError as error:
        logging.getLogger("central.console").error("%s", error)
        sys.exit(error.exit_code)
