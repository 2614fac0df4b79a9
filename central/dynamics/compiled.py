"""Compiling the numerical kernels.

A kernel calls only kernels of its own file, because numba's cache does not notice a change to another file.
"""

import logging
from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., object])

# These let sums be vectorised. NaN and infinity keep their meaning, as error control depends on them.
_OPTIONS = {"fastmath": {"contract", "reassoc", "arcp"}, "error_model": "numpy", "nogil": True}
_kernels: set[object] = set()


def kernel(function: _Function) -> _Function:
    """Compile on first use, cached beside the source or else in the user's cache folder."""
    _kernels.add(function)
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # Neither can be written, so each process compiles for itself.
        return cast(_Function, numba.njit(**_OPTIONS)(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when a kernel is not in the cache."""

    is_given = False

    def on_start(self, started: event.Event) -> None:
        if not self.is_given and started.data["dispatcher"].py_func in _kernels:
            self.is_given = True
            logging.getLogger(__name__).info(
                "Compiling the orbit integrator for this machine. Later runs start at once."
            )

    def on_end(self, _ended: event.Event) -> None:
        """Only the start is news."""


event.register("numba:compile", _Notice())
