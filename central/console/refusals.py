"""Saying why a request was not done: in English to a program, and in the page's own words to a person."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from central.console.language import Language, is_from_page, language_of, page_words
from central.console.questions import UnansweredError
from central.console.rendering import readable_times, render, sentence
from central.store.errors import StoreError
from common.errors import InputError, OrbeaconError, finding_of
from common.findings import Finding

EXPLAINED = (OrbeaconError, HTTPException, RequestValidationError, UnansweredError)

_STATUS_OF_ERROR = ((InputError, 400), (StoreError, 503), (OrbeaconError, 409))


def explain(request: Request, error: Exception) -> Response:
    """The answer to any of `EXPLAINED`."""
    if isinstance(error, UnansweredError):
        question = {"button": error.button, "token": error.token}
        return _json({"detail": error.text, "question": question}, 409)
    if isinstance(error, HTTPException):
        return refusal(request, error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        return _bad_field(request, error.errors()[0])
    status = next(status for kind, status in _STATUS_OF_ERROR if isinstance(error, kind))
    return refusal(request, status, finding_of(error))


def refusal(
    request: Request, status: int, detail: Finding | str, headers: Mapping[str, str] | None = None
) -> Response:
    """One sentence: as a page for a browser that asked for a page, and else as JSON."""
    tongue = language_of(request)
    if wants_page(request):
        return render(request, "error", status, status=status, detail=detail, remedy=remedy(tongue, detail))
    if not is_from_page(request):
        return _json({"detail": str(detail)}, status, headers)
    text = sentence(readable_times(tongue.say(detail)))
    return _json({"detail": text, "remedy": remedy(tongue, detail)}, status, headers)


def wants_page(request: Request) -> bool:
    return "text/html" in request.headers.get("accept", "")


def remedy(_: Language, finding: object) -> dict[str, str] | None:
    """The link to where the finding, or a cause within it, can be mended."""
    if not isinstance(finding, Finding):
        links = (link for words, link in page_words()["remedies_of_words"].items() if words in str(finding))
        return next(({"href": href, "label": _(label)} for href, label in links), None)
    if link := page_words()["remedies"].get(finding.code):
        values = {
            name: quote(str(value), safe="", errors="replace") for name, value in finding.values.items()
        }
        return {"href": link[0].format(**values), "label": _(link[1])}
    return next(filter(None, (remedy(_, value) for value in finding.values.values())), None)


def _bad_field(request: Request, problem: Mapping[str, Any]) -> Response:
    name = [part for part in problem["loc"] if isinstance(part, str)][-1]
    if is_from_page(request):
        # The page's script puts the field's label in front.
        return _json({"detail": _wanted(language_of(request), problem), "field": name}, 422)
    cause = _wanted(language_of(request), problem) if wants_page(request) else problem["msg"]
    return refusal(request, 422, f"{name}: {cause}")


def _wanted(_: Language, problem: Mapping[str, Any]) -> str:
    kind, limit = problem["type"], next(iter(problem.get("ctx", {}).values()), "")
    return {
        "missing": _("it must be given."),
        "greater_than": _("it must be over {}.", limit),
        "greater_than_equal": _("it must be at least {}.", limit),
        "less_than": _("it must be under {}.", limit),
        "less_than_equal": _("it must be at most {}.", limit),
        "string_too_long": _("it must be at most {} characters long.", limit),
        "int": _("it must be a whole number."),
        "float": _("it must be a number."),
    }.get(
        kind.split("_")[0] if kind.startswith(("int_", "float_")) else kind, _("it cannot have this value.")
    )


def _json(body: dict[str, Any], status: int, headers: Mapping[str, str] | None = None) -> Response:
    given = {name: value for name, value in body.items() if value}
    return JSONResponse(given | {"detail": body["detail"].encode(errors="replace").decode()}, status, headers)
