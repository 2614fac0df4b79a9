"""One HTTP request, bounded in time and size."""

import logging
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import cache
from importlib.metadata import version

import httpx2

from central.operations.outside.state import shown_url
from common.errors import OrbeaconError
from common.findings import Finding
from common.formats.text import one_line

SILENCE_S = 30.0
LONGEST_REPLY_S = 300.0

_MAX_REDIRECTS = 5
_ERROR_PAGE_BYTES = 2000
_MAX_CAUSE_LENGTH = 200


class FetchError(OrbeaconError):
    """A request gave nothing that can be used. `is_answer` if the service heard it."""

    def __init__(self, finding: Finding, is_answer: bool = True, status: int = 0, wait_s: float = 0) -> None:
        super().__init__(finding)
        self.is_answer, self.status, self.wait_s = is_answer, status, wait_s


@dataclass(frozen=True)
class Reply:
    host: str
    status: int
    content: bytes
    """Of an error page, only the start."""
    headers: httpx2.Headers
    next_url: str | None
    """The next page, from the `Link` header."""

    @property
    def conditions(self) -> dict[str, str]:
        """The headers with which a later request is answered only if this has changed."""
        names = {"If-None-Match": "etag", "If-Modified-Since": "last-modified"}
        given = {header: self.headers.get(name, "") for header, name in names.items()}
        return {header: text for header, text in given.items() if text.isascii() and 0 < len(text) < 200}

    def refusal(self, now_utc_s: float) -> FetchError:
        finding = Finding("fetch-refused", host=self.host, status=self.status)
        text, wait_s = self.headers.get("retry-after", "").strip(), 0.0
        with suppress(ValueError, OverflowError):
            wait_s = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - now_utc_s
        return FetchError(finding, status=self.status, wait_s=wait_s)


_tls_context = cache(httpx2.create_ssl_context)


def new_client() -> httpx2.Client:
    """It trusts the system's certificates, and takes a proxy from HTTPS_PROXY."""
    # Its own log gives each address whole.
    logging.getLogger("httpx2").setLevel(logging.WARNING)
    headers = {"User-Agent": f"Orbeacon/{version('orbeacon')}", "Accept-Encoding": "gzip"}
    try:
        return httpx2.Client(headers=headers, timeout=SILENCE_S, verify=_tls_context())
    except (ImportError, OSError, ValueError, httpx2.InvalidURL) as error:
        cause = f"the proxy or certificates in the environment cannot be used ({type(error).__name__})"
        raise OrbeaconError(cause) from None


def get(client: httpx2.Client, url: str, max_bytes: int, headers: Mapping[str, str]) -> Reply:
    """A reply of any status, after redirects within the scheme. Raises FetchError where none came whole."""
    host, deadline_s = shown_url(url).split("/")[2], time.monotonic() + LONGEST_REPLY_S
    is_answer = False
    try:
        request = client.build_request("GET", url, headers=headers)
        for _ in range(_MAX_REDIRECTS + 1):
            with closing(client.send(request, stream=True)) as response:
                is_answer = True
                if (following := response.next_request) is None:
                    content = _read(response, host, max_bytes, deadline_s)
                    next_url = response.links.get("next", {}).get("url")
                    return Reply(host, response.status_code, content, response.headers, next_url)
            if following.url.scheme != request.url.scheme:
                target = shown_url(str(following.url))[:_MAX_CAUSE_LENGTH]
                finding = Finding("fetch-redirected", host=host, url=target)
                raise FetchError(finding, status=response.status_code)
            request = following
        raise FetchError(Finding("fetch-redirect-loop", host=host), status=response.status_code)
    except httpx2.TimeoutException:
        raise FetchError(Finding("fetch-timed-out", host=host), is_answer) from None
    except (httpx2.HTTPError, httpx2.InvalidURL, UnicodeError) as error:
        if is_answer:
            raise FetchError(Finding("fetch-cut", host=host)) from None
        cause = one_line(str(error) or type(error).__name__)[:_MAX_CAUSE_LENGTH]
        raise FetchError(Finding("fetch-unreachable", host=host, cause=cause), is_answer=False) from None


def _read(response: httpx2.Response, host: str, max_bytes: int, deadline_s: float) -> bytes:
    """The library unpacks a megabyte at a time, so the limit holds for the unpacked size too."""
    content, too_large = bytearray(), Finding("fetch-too-large", host=host, limit_mb=max_bytes / 1e6)
    for piece in response.iter_bytes():
        content += piece
        if response.status_code != httpx2.codes.OK and len(content) >= _ERROR_PAGE_BYTES:
            break
        if max(len(content), response.num_bytes_downloaded) > max_bytes:
            raise FetchError(too_large)
        if time.monotonic() > deadline_s:
            raise FetchError(Finding("fetch-timed-out", host=host))
    return bytes(content)
