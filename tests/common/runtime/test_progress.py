import io
import sys

import pytest

from common.runtime import progress as module
from common.runtime.progress import progress, working
from tests.commands import wait_until


def standard_error(monkeypatch, is_terminal, period_s):
    stream = io.StringIO()
    monkeypatch.setattr(stream, "isatty", lambda: is_terminal)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(module, "TERMINAL_PERIOD_S", period_s)
    monkeypatch.setattr(module, "LOG_PERIOD_S", period_s)
    return stream


def test_quick_work_says_nothing(monkeypatch):
    stream = standard_error(monkeypatch, False, 600)
    assert list(progress("abc", "Reading")) == ["a", "b", "c"]
    assert stream.getvalue() == ""


def test_a_log_gets_plain_lines_that_count(monkeypatch):
    stream = standard_error(monkeypatch, False, 0.01)
    for item in progress(range(3), "Fitting"):
        wait_until(lambda item=item: f"Fitting: {item} of 3" in stream.getvalue(), "the count")
    assert " left\n" in stream.getvalue()
    assert not set("\r\x1b") & set(stream.getvalue())


def test_a_terminal_is_left_clean_after_an_error(monkeypatch):
    stream = standard_error(monkeypatch, True, 0.01)
    with pytest.raises(ZeroDivisionError), working("Compiling"):
        wait_until(lambda: "Compiling: " in stream.getvalue(), "the line")
        raise ZeroDivisionError
    assert "\n" not in stream.getvalue()
    assert stream.getvalue().endswith("\r\x1b[K")
