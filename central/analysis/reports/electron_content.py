"""Electron content as CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from central.estimation.relay.electron_content import ElectronContent
from common.formats.tabular.rows import format_rows, guard_formula
from common.timescales import format_time


def format_contents(contents: Sequence[tuple[str, ElectronContent]]) -> str:
    """CSV of each station's label and pass."""
    names = [each.name for each in fields(ElectronContent)][1:]
    # One spelling in a file, or other programs take the column for text.
    decimals = 6 * any((content.time_utc_s.round(6) % 1).any() for _, content in contents)

    def rows() -> Iterator[list[str]]:
        for label, content in contents:
            values = np.column_stack([getattr(content, name) for name in names])
            for utc_s, row in zip(content.time_utc_s.tolist(), values, strict=True):
                yield [format_time(utc_s, decimals), guard_formula(label), *(f"{each:.3f}" for each in row)]

    return format_rows(["time", "station", *names], rows())
