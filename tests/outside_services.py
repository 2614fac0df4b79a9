"""Stand-ins on loopback for the services of outside data."""

import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

from central.fetch_settings import SOURCES

PATHS = {
    "earth-orientation": "/finals",
    "space-weather": "/weather",
    "gps": "/gps/{year}{doy}.rnx",
    "elements": "/gp?CATNR={satellite}",
    "transmitters": "/transmitters",
    "waterfalls": "/observations",
}


@dataclass
class Answer:
    body: bytes | str = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    length: int | bool = True
    """The Content-Length that it claims: by default the true one, and none if False."""
    stalls: bool = False
    """It then keeps the connection open, and sends no more."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        services, parts = self.server, urlsplit(self.path)
        request = SimpleNamespace(path=parts.path, query=dict(parse_qsl(parts.query)), headers=self.headers)
        services.requests.append(request)
        answer = services.answers.get(parts.path, services.otherwise)
        answer = answer(request) if callable(answer) else answer
        answer = answer if isinstance(answer, Answer) else Answer(answer)
        body = answer.body.encode() if isinstance(answer.body, str) else answer.body
        if "ETag" in answer.headers and self.headers["If-None-Match"] == answer.headers["ETag"]:
            answer, body = Answer(status=304), b""
        request.status = answer.status
        with suppress(ConnectionError):
            self.send_response(answer.status)
            for name, value in answer.headers.items():
                self.send_header(name, value)
            if answer.length is not False:
                self.send_header("Content-Length", len(body) if answer.length is True else answer.length)
            self.end_headers()
            self.wfile.write(body)
            if answer.stalls:
                self.rfile.read(1)

    def log_message(self, *_):
        pass


class Services(ThreadingHTTPServer):
    """`answers` has, by path, a body, an `Answer`, or a function that makes either from the request."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.answers, self.requests = f"http://127.0.0.1:{self.server_port}", {}, []
        self.otherwise = Answer("<html>Not found</html>", 404)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def serve_home(self, folder, settings=""):
        """Point every source of a home here, so that nothing can reach a real service."""
        urls = [f'{source.setting}_url = "{self.url}{PATHS[name]}"' for name, source in SOURCES.items()]
        with (folder / "settings.toml").open("a") as file:
            file.write("\n".join([*urls, settings, ""]))
