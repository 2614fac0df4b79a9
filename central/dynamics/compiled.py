"""Compiling the numerical kernels.

A kernel calls only kernels of its own file, because numba's cache does not notice a change to another file.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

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
