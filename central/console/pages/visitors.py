"""Signing in and out, and choosing a language."""

import logging
import re
import threading
import time
from collections import deque
from typing import Annotated

from fastapi import APIRouter, Form, Request
from starlette.responses import RedirectResponse, Response

from central.console.context import TheConsole
from central.console.guard import SESSION_COOKIE
from central.console.language import LANGUAGE_COOKIE, LANGUAGES
from central.console.rendering import render
from central.operations.accounts import SESSION_S, secret_hash, sign_in
from central.operations.audit import record_action, record_refusal
from common.constants import DAY_S
from common.findings import Finding
from common.formats.text import one_line

router = APIRouter()
_log = logging.getLogger(__name__)

MAX_FAILURES = 5
_FAILURE_MEMORY_S = 60.0


class SignIns:
    """Slows guessing: each address gets a few tries a minute, and only one password is hashed at a time."""

    def __init__(self) -> None:
        self.hashing = threading.Lock()
        self._lock = threading.Lock()
        self._tries: deque[tuple[float, str]] = deque(maxlen=10_000)

    def admit(self, client: str) -> bool:
        """The try counts as a failure until `forgive`."""
        with self._lock:
            while self._tries and self._tries[0][0] < time.monotonic() - _FAILURE_MEMORY_S:
                self._tries.popleft()
            if sum(each == client for _, each in self._tries) >= MAX_FAILURES:
                return False
            self._tries.append((time.monotonic(), client))
            return True

    def forgive(self, client: str) -> None:
        with self._lock:
            if own := [each for each in self._tries if each[1] == client]:
                self._tries.remove(own[-1])


@router.get("/login")
def login_form(request: Request, console: TheConsole, next: str = "/") -> Response:
    return render(
        request, "login", next=next, name="", problem=None, has_users=console.store.accounts.has_users()
    )


@router.post("/login")
def login(
    request: Request,
    console: TheConsole,
    name: Annotated[str, Form()] = "",
    password: Annotated[str, Form()] = "",
    next: Annotated[str, Form()] = "/",
) -> Response:
    sign_ins: SignIns = request.app.state.sign_ins
    client, form = (
        request.client.host if request.client else "",
        {"next": next, "name": name, "has_users": True},
    )
    if not sign_ins.admit(client):
        return render(request, "login", status_code=429, problem="often", **form)
    with sign_ins.hashing:
        session = sign_in(console.store, one_line(name), password)
    if session is None:
        _log.warning("a sign-in to the console from %s failed", client)
        # An unknown name is not logged: it may be a password, typed in the wrong field.
        known = console.store.accounts.get(one_line(name))
        actor = known.name if known else "(unknown name)"
        record_refusal(console.store, actor, "sign in", {"from": client}, Finding("wrong-password"))
        return render(request, "login", status_code=401, problem="wrong", **form)
    sign_ins.forgive(client)
    account, secret = session
    record_action(console.store, account.name, "sign in", {"from": client})
    response = _back_to(next)
    is_secure = request.url.scheme == "https"
    response.set_cookie(
        SESSION_COOKIE, secret, round(SESSION_S), httponly=True, samesite="lax", secure=is_secure
    )
    return response


@router.post("/logout")
def logout(request: Request, console: TheConsole) -> Response:
    if secret := request.cookies.get(SESSION_COOKIE):
        console.store.accounts.close_session(secret_hash(secret))
    response = _back_to("/login")
    response.delete_cookie(SESSION_COOKIE)
    return response


@router.get("/language")
def choose_language(code: str, next: str = "/") -> Response:
    response = _back_to(next)
    if code in LANGUAGES:
        response.set_cookie(LANGUAGE_COOKIE, code, round(365 * DAY_S), samesite="lax")
    return response


def _back_to(path: str) -> Response:
    """Only ever to a page of this console."""
    return RedirectResponse(path if re.fullmatch(r"/(?!/)[^\\\s]*", path) else "/", 303)
