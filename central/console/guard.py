"""What every request must pass before any route sees it, or any of its body is read."""

import socket
from ipaddress import ip_address
from urllib.parse import urlencode, urlsplit

from fastapi import HTTPException
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from central.console.address import is_loopback
from central.console.context import Visitor
from central.console.refusals import refusal, wants_page
from central.home import Home
from central.operations.accounts import secret_hash
from central.operations.audit import record_refusal
from central.store.errors import StoreError
from common.findings import Finding

SESSION_COOKIE = "orbeacon_session"
UPLOAD_PATH = "/api/v1/uploads"
COMPARE_PATH = "/compare"
TLE_FEED_PATH = "/tle.txt"

_MAX_BODY_BYTES = 64_000
_MAX_LOGGED_PATH = 200
_OPEN_PATHS = ("/healthz", "/login", "/logout", "/language", "/favicon.ico")
_FOREIGN_HOST = "this console does not answer to that host name; see console_hosts in settings.toml"
_HEADERS = {
    # Plotly styles its charts in place. Scripts come only from files of this server.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Checks the Host, the request's origin, who is asking, their role, and the size of the body."""

    def __init__(self, app: ASGIApp, home: Home, is_public: bool, host: str) -> None:
        self._app, self._store, self._is_public = app, home.store, is_public
        self._proxy_names = {name.lower() for name in home.settings.console_hosts}
        own_names = (host, socket.gethostname()) if is_public else (host,)
        self._names = self._proxy_names | {name.lower() for name in own_names}
        self._max_upload_bytes = round(home.settings.max_upload_mb * 1e6)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        limit_bytes = (
            self._max_upload_bytes if scope["path"] in (UPLOAD_PATH, COMPARE_PATH) else _MAX_BODY_BYTES
        )
        answer = self._check_source(request) or await self._admit(request)
        length = request.headers.get("content-length", "")
        if answer is None and length.isdecimal() and int(length) > limit_bytes:
            answer = refusal(request, 413, _too_large(limit_bytes))
        await (answer or self._app)(scope, _limited(receive, limit_bytes), send_with_headers)

    def _check_source(self, request: Request) -> Response | None:
        headers = request.headers
        host = headers.get("host", "").lower()
        if not self._is_own_name(_host_name(f"//{host}")):
            return JSONResponse({"detail": _FOREIGN_HOST}, 400)
        origin = headers.get("origin", "").lower()
        is_foreign = headers.get("sec-fetch-site", "none") not in ("same-origin", "none") or (
            origin and origin.partition("://")[2] != host and _host_name(origin) not in self._proxy_names
        )
        # A link from another site may be followed, since reading changes nothing.
        is_link = _only_reads(request) and headers.get("sec-fetch-mode") == "navigate"
        return refusal(request, 403, Finding("other-site")) if is_foreign and not is_link else None

    def _is_own_name(self, name: str) -> bool:
        """A foreign page can point its own name at this machine, but cannot pass for a bare address."""
        if is_loopback(name) or name in self._names:
            return True
        try:
            ip_address(name)
        except ValueError:
            return False
        return self._is_public

    async def _admit(self, request: Request) -> Response | None:
        path = request.scope["path"]
        request.state.visitor = None
        if path in _OPEN_PATHS or path.startswith("/static/"):
            return None
        try:
            visitor = request.state.visitor = await run_in_threadpool(self._identify, request)
        except StoreError:
            return refusal(request, 503, Finding("database-unreadable"))
        if visitor is None:
            if _only_reads(request) and wants_page(request):
                wanted = f"{path}?{request.url.query}".rstrip("?")
                return RedirectResponse(f"/login?{urlencode({'next': wanted})}", 303)
            return refusal(request, 401, Finding("not-signed-in"), {"WWW-Authenticate": "Bearer"})
        if not (_only_reads(request) or visitor.is_operator):
            why, asked = (
                Finding("operators-only"),
                {"method": request.method, "path": path[:_MAX_LOGGED_PATH]},
            )
            await run_in_threadpool(record_refusal, self._store, visitor.name, "request", asked, why)
            return refusal(request, 403, why)
        return None

    def _identify(self, request: Request) -> Visitor | None:
        accounts = self._store.accounts
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            # Tracking programs take a URL and nothing more.
            token = request.query_params.get("token", "") if request.scope["path"] == TLE_FEED_PATH else ""
        if token:
            account = accounts.by_token(secret_hash(token.strip()))
            return Visitor(f"{account.name} (token)", account.role) if account else None
        if (secret := request.cookies.get(SESSION_COOKIE)) and (
            account := accounts.by_session(secret_hash(secret))
        ):
            return Visitor(account.name, account.role, has_session=True)
        if self._is_public or self._proxy_names or accounts.has_users():
            return None
        return Visitor("(console)", "operator")


def _only_reads(request: Request) -> bool:
    return request.method in ("GET", "HEAD")


def _host_name(url: str) -> str:
    try:
        parts = urlsplit(url)
        return "" if parts.path or "@" in url else parts.hostname or ""
    except ValueError:
        return ""


def _too_large(limit_bytes: int) -> Finding:
    return Finding("too-large", limit_mb=limit_bytes / 1e6)


def _limited(receive: Receive, limit_bytes: int) -> Receive:
    """For a body that does not state its length."""
    count = 0

    async def counted() -> Message:
        nonlocal count
        message = await receive()
        count += len(message.get("body", b""))
        if count > limit_bytes:
            raise HTTPException(413, _too_large(limit_bytes))
        return message

    return counted
