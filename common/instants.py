"""Times in the forms that a caller from Python may give them, and as the reprs of results show them."""

from collections.abc import Sequence
from datetime import date, datetime, time

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Floats
from common.errors import InputError
from common.timescales import datetime_to_utc, format_time, parse_time

Time = float | str | date | np.datetime64
"""POSIX seconds, ISO 8601, a `datetime` or a `date`, or numpy's own. With no offset it is UTC."""
Times = Time | Sequence[Time] | ArrayLike

# The year 2286. Milliseconds given by mistake lie far beyond it.
_LATEST_UTC_S = 1e10
_FORMS = "times must be ISO 8601, datetime, datetime64 or POSIX seconds"


def as_utc_s(times: Times, option: str | None = None) -> Floats:
    """POSIX seconds of the same shape. Numbers stay as they are, unchecked."""
    try:
        given = np.asarray(times)
    except ValueError:
        raise InputError("the rows of times must be of one length", option) from None
    if given.dtype.kind in "fiu":
        return given.astype(float, copy=False)
    if given.dtype.kind == "M":
        # A count of nanoseconds is too large for a float, so the whole seconds go apart.
        whole, second = given.astype("datetime64[s]"), np.timedelta64(1, "s")
        utc_s = np.asarray((whole - np.datetime64(0, "s")) / second + (given - whole) / second)
    elif given.dtype.kind in "USTO":
        # numpy makes text of the numbers in a mixed list.
        items = np.asarray(times, object)
        utc_s = np.array([_one_utc_s(each, option) for each in items.flat], float).reshape(items.shape)
    else:
        raise InputError(_FORMS, option)
    if np.isnan(utc_s).any():
        raise InputError("a time is missing (NaT)", option)
    return utc_s


def instants_of(times: Times, option: str | None = None) -> Floats:
    """The same, refusing what cannot be an instant."""
    instants = as_utc_s(times, option)
    if not (np.abs(instants) < _LATEST_UTC_S).all():
        raise InputError(f"{_FORMS}, before the year 2286", option)
    return instants


def utc_s_of(given: Time, option: str | None = None) -> float:
    """Of one time."""
    if (instants := instants_of(given, option)).size != 1:
        raise InputError(f"must be one time, not {instants.size}", option)
    return float(instants.item())


def format_span(start_utc_s: float, end_utc_s: float) -> str:
    """The end's date is left out where it is the start's."""
    start, end = format_time(start_utc_s), format_time(end_utc_s)
    return f"{start} to {end.removeprefix(start[:11])}"


def _one_utc_s(given: object, option: str | None) -> float:
    if isinstance(given, str | bytes):
        try:
            return parse_time(given if isinstance(given, str) else given.decode(errors="replace"))
        except InputError as error:
            raise InputError(error.cause, option) from None
    if isinstance(given, datetime):
        # pandas's NaT is a datetime, and differs from itself.
        return datetime_to_utc(given) if given == given else np.nan
    if isinstance(given, date):
        return datetime_to_utc(datetime.combine(given, time()))
    if isinstance(given, np.datetime64 | int | float | np.number):
        return float(as_utc_s(given, option))
    raise InputError(_FORMS, option)
