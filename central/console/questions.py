"""Asking the person at a page before an action that they may not have meant."""

import hashlib
from typing import Annotated

from fastapi import Depends, Request

from central.console.language import is_from_page


class UnansweredError(Exception):
    """The page shows the question, and on a yes sends the form again with `token`."""

    def __init__(self, text: str, button: str, token: str) -> None:
        super().__init__(text)
        self.text, self.button, self.token = text, button, token


class Asker:
    """A program is never asked: what it sends is what it means."""

    def __init__(self, request: Request) -> None:
        self._is_page = is_from_page(request)
        self._answered = request.headers.get("x-answered", "").split(",")

    def __call__(self, question: str, button: str) -> None:
        """Returns once the reader has agreed to these very words. Ask before changing anything."""
        token = hashlib.sha256(question.encode(errors="replace")).hexdigest()[:16]
        if self._is_page and token not in self._answered:
            raise UnansweredError(question, button, token)


TheAsker = Annotated[Asker, Depends(Asker)]
