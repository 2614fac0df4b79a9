"""Compiling the numerical kernels.

A kernel calls only kernels of its own file, because numba's cache does not notice a change to another file.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., object])

# These let sums be vectorised. NaN and infinity keep their meaning, as error control depends on them.
_OPTIONS = {"fastmath": {"contract", "reassoc", "arcp"}, "error_model": "numpy", "nogil": True}


def kernel(function: _Function) -> _Function:
    """Compile on first use, cached beside the source or else in the user's cache folder."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # Neither can be written, so each process compiles for itself.
        return cast(_Function, numba.njit(**_OPTIONS)(function))


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if the block needs a kernel that is not in the cache."""
    pending = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _event: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _event: object) -> None:
            """Only the start is news."""

    with event.install_listener("numba:compile", Listener()):
        yield
