"""Electron content as CSV: a relay's, and a beacon's with the constants that images found."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from common.formats.content_files import relative_content_rows
from common.formats.tabular.rows import format_rows, guard_formula
from common.relative_content import RelativeContent
from common.timescales import format_time

if TYPE_CHECKING:
    from central.estimation.relay.electron_content import ElectronContent
    from central.ionosphere.image import Image

_Table = tuple[list[str], Iterator[list[str]]]


def format_contents(
    contents: Sequence[tuple[str, "ElectronContent"]],
    beacons: Sequence[tuple[str, RelativeContent, Sequence["Image"]]] = (),
) -> str:
    """CSV of each station's label and pass. With both kinds, a row leaves the other's columns empty."""
    if not beacons:
        return format_rows(*_relay_rows(contents))
    tables = [_relay_rows(contents, 6)] * bool(contents) + [_beacon_rows(beacons)]
    header = list(dict.fromkeys(chain(*(names for names, _ in tables))))
    named = (dict(zip(names, row, strict=True)) for names, rows in tables for row in rows)
    return format_rows(header, ([row.get(name, "") for name in header] for row in named))


def _relay_rows(contents: Sequence[tuple[str, "ElectronContent"]], decimals: int = 0) -> _Table:
    # It brings in numba, which a beacon's content does not need.
    from central.estimation.relay.electron_content import ElectronContent

    names = [each.name for each in fields(ElectronContent)][1:]
    # One spelling in a file, or other programs take the column for text.
    decimals = decimals or 6 * any((content.time_utc_s.round(6) % 1).any() for _, content in contents)

    def rows() -> Iterator[list[str]]:
        for label, content in contents:
            values = np.column_stack([getattr(content, name) for name in names])
            for utc_s, row in zip(content.time_utc_s.tolist(), values, strict=True):
                yield [format_time(utc_s, decimals), guard_formula(label), *(f"{each:.3f}" for each in row)]

    return ["time", "station", *names], rows()


def _beacon_rows(contents: Sequence[tuple[str, RelativeContent, Sequence["Image"]]]) -> _Table:
    header, rows = relative_content_rows([(label, content) for label, content, _ in contents])

    def absolute() -> Iterator[list[str]]:
        for label, content, images in contents:
            values = np.full((2, len(content)), np.nan)
            for image in images:
                values = np.fmax(values, image.absolute_tecu(label, content))
            yield from (
                ["" if np.isnan(each) else f"{each:.4f}" for each in row] for row in values.T.tolist()
            )

    return [*header, "slant_tecu", "slant_sigma_tecu"], (a + b for a, b in zip(rows, absolute(), strict=True))
