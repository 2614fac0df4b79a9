"""`compare`: how far two orbits are apart, and whether their stated sigmas allow for that."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from central.analysis.differences import Differences, find_differences
from central.analysis.inputs.arguments import File, number_of, window_utc_s
from central.analysis.inputs.orbits import ElementHistory, GivenOrbit, Orbit, load_pair
from central.analysis.reports.estimate import format_distance
from central.plots.files import save_figure
from common.arrays import Floats, even_rows, norm, rms
from common.constants import DAY_S
from common.findings import Finding, describe_warnings
from common.formats.text import one_line
from common.instants import Time
from common.timescales import format_time

PARTS = {"radial": "Radial", "along_track": "Along-track", "cross_track": "Cross-track", "total": "Total"}

_MOST_JSON_TIMES = 20_000
_STALE_DAYS = 30.0
# Two predictions of one object may differ by tens of km, and a stale one by more.
_FAR_KM = 500.0


class Comparison:
    """One orbit less another, on the axes of the second. Only `compare` makes one."""

    def __init__(self, pair: Sequence[GivenOrbit], found: Differences) -> None:
        self._pair, self._found = pair, found
        self._parts_km, self._sigmas_km = (
            np.column_stack([each, norm(each)]) for each in (found.difference_km, found.sigma_km)
        )

    def __repr__(self) -> str:
        return f"<Comparison: {' '.join(self.remarks)}>"

    @property
    def time_utc_s(self) -> Floats:
        return self._found.time_utc_s

    @property
    def difference_km(self) -> Floats:
        """A row a time: radial, along-track and cross-track."""
        return self._found.difference_km

    @property
    def sigma_km(self) -> Floats:
        """What the OEMs' covariances state for each difference, and NaN where they state nothing."""
        return self._found.sigma_km

    @property
    def rms_km(self) -> float:
        """Of the whole distance."""
        return rms(self._parts_km[:, -1])

    @property
    def worst_km(self) -> float:
        return float(self._parts_km[:, -1].max())

    @property
    def warnings(self) -> list[str]:
        """Those of the remarks that are reasons for doubt."""
        return [f"{warning}." for warning in self._findings()]

    @property
    def findings(self) -> list[Finding]:
        """The warnings as codes with values."""
        return list(self._findings())

    @property
    def figures(self) -> dict[str, dict[str, Any]]:
        """Of each axis and the total, as in `to_json`."""
        return {part: self._figures(column) for column, part in enumerate(PARTS)}

    @property
    def remarks(self) -> list[str]:
        """The lines that the command writes for people. Their wording may change."""
        found, (start, end) = self._found, map(format_time, self.time_utc_s[[0, -1]])
        times, stated = len(found.time_utc_s), int(np.isfinite(found.sigma_km[:, 0]).sum())
        lines = [
            f"{self._title()}, at {times} time{'s' * (times > 1)} from {start} to {end}.",
            f"Apart by {format_distance(self.rms_km)} RMS, and {format_distance(self.worst_km)} at worst.",
        ]
        lines += [f"Left out {found.left_out} times that lie in a gap."] * bool(found.left_out)
        lines += [f"A sigma is stated at {stated} of the times."] * (0 < stated < times)
        return lines + [f"Warning: {warning}" for warning in self.warnings]

    def to_json(self) -> dict[str, Any]:
        """What the command prints with `--json`. A long series is thinned, and the figures are not."""
        rows = even_rows(len(self.time_utc_s), _MOST_JSON_TIMES)
        series: dict[str, list[Any]] = {"time": [format_time(each, 3) for each in self.time_utc_s[rows]]}
        for suffix, values_km in (("km", self._parts_km), ("sigma_km", self._sigmas_km)):
            if np.isfinite(values_km).any():
                columns = np.where(np.isnan(values_km[rows]), np.array(None), values_km[rows].round(7)).T
                series |= {f"{part}_{suffix}": own for part, own in zip(PARTS, columns.tolist(), strict=True)}
        return {
            **{key: self._describe(orbit) for key, orbit in zip("ab", self._pair, strict=True)},
            "start": format_time(self.time_utc_s[0], 3),
            "end": format_time(self.time_utc_s[-1], 3),
            "points": len(self.time_utc_s),
            "left_out": self._found.left_out,
            "rms_km": self.rms_km,
            "worst_km": self.worst_km,
            **self.figures,
            **describe_warnings(self.findings),
            "series": series,
        }

    def save_plot(self, path: File) -> None:
        """Draw the differences and any stated sigma, as PNG, SVG or PDF by the name's ending."""
        from central.plots.comparison import plot_comparison

        labels = list(PARTS.values())
        figure = plot_comparison(self.time_utc_s, self._parts_km, self._sigmas_km, labels, self._title(True))
        save_figure(figure, Path(path))

    def _title(self, is_short: bool = False) -> str:
        return " less ".join(
            one_line(f"{Path(orbit.source).name if is_short else orbit.source} ({orbit.content.name})")
            for orbit in self._pair
        )

    def _figures(self, column: int) -> dict[str, Any]:
        values_km, sigmas_km = self._parts_km[:, column], self._sigmas_km[:, column]
        worst, stated = int(np.abs(values_km).argmax()), sigmas_km > 0
        figures = {
            "mean_km": float(values_km.mean()),
            "rms_km": rms(values_km),
            "worst_km": float(abs(values_km[worst])),
            "worst_time": format_time(self.time_utc_s[worst], 3),
        }
        if not stated.any():
            return figures | {"stated": None}
        ratios = np.abs(values_km[stated]) / sigmas_km[stated]
        return figures | {
            "stated": {
                "points": len(ratios),
                "sigma_km": rms(sigmas_km[stated]),
                "rms_sigmas": rms(ratios),
                "worst_sigmas": float(ratios.max()),
                **{f"within_{count}_sigma": float(np.mean(ratios <= count)) for count in (1, 2, 3)},
            }
        }

    def _describe(self, orbit: GivenOrbit) -> dict[str, Any]:
        content, epochs = orbit.content, None
        if isinstance(content, ElementHistory):
            used = np.unique(content.nearest(self.time_utc_s))
            epochs = [format_time(each, 3) for each in content.time_utc_s[used]]
        return {"file": orbit.source, "object": content.name, "epochs": epochs}

    def _findings(self) -> Iterator[Finding]:
        numbers = []
        for orbit in self._pair:
            if isinstance(history := orbit.content, ElementHistory):
                numbers.append(history.name)
                ages_s = np.abs(self.time_utc_s - history.time_utc_s[history.nearest(self.time_utc_s)])
                if (days := float(ages_s.max()) / DAY_S) > _STALE_DAYS:
                    yield Finding("compared-far-from-epoch", file=orbit.source, days=days)
        if len(set(numbers)) > 1:
            yield Finding("compared-two-objects", first=numbers[0], second=numbers[1])
        if self.rms_km > _FAR_KM:
            yield Finding("compared-far-apart", apart_km=self.rms_km)
        if (stated := self._figures(3)["stated"]) and stated["within_3_sigma"] < 0.9:
            yield Finding("compared-beyond-sigma", percent=100 * (1 - stated["within_3_sigma"]))


def compare(
    first: Orbit,
    second: Orbit,
    *,
    start: Time | None = None,
    end: Time | None = None,
    satellite: int | None = None,
    name: str | None = None,
) -> Comparison:
    """The first orbit less the second. Each is a TLE, OMM, OEM or SP3 file, element sets or an `Ephemeris`.

    The default span is all that the tables share, or for two sets the day from the later epoch. `satellite`
    and `name` choose among several objects.
    """
    window = window_utc_s(start, end)
    pair = load_pair(first, second, number_of(satellite), name)
    return Comparison(pair, find_differences(pair, *window))
