"""Writing a figure. Matplotlib is slow to load, and checking a name does not need it."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from common.errors import InputError
from common.runtime.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")


def figure_format(path: Path) -> str:
    """Call it before long work, so that a wrong name costs nothing."""
    name = path.suffix.lower().removeprefix(".") or "png"
    if name not in _FORMATS:
        raise InputError(f"a plot's name must end in one of {', '.join(_FORMATS)}", path)
    return name


def save_figure(figure: "Figure", path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=figure_format(path), dpi=130)
    write_atomically(path, picture.getvalue())
