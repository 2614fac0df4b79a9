"""The residuals that a fit stored, for one pass or many."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from central.console.charts import Chart, Titled, chart, numbers, points
from central.console.language import Language
from central.store.browsing import JudgedPass
from common.arrays import even_rows

_POINTS_A_CHART = 2400
_MAX_COLOURED_STATIONS = 6


def residual_charts(_: Language, passes: Sequence[JudgedPass]) -> Titled:
    """Prefit and postfit charts for each kind. Among several passes, the title names any kind but Doppler."""
    numbered = list(enumerate(passes, 1))
    for kind, unit in sorted({(judged.kind, judged.details.get("unit", "Hz")) for judged in passes}):
        own = [(number, judged) for number, judged in numbered if judged.kind == kind]
        suffix = "_hz" * (unit == "Hz")
        for title, key in (
            (_("Residuals before the fit"), f"residuals_before{suffix}"),
            (_("Residuals after the fit"), f"residuals{suffix}"),
        ):
            title += f": {_(kind)}" * (len(passes) > 1 and not suffix)
            yield title, _residual_chart(_, own, key, _(unit))


def _residual_chart(
    _: Language, numbered: Sequence[tuple[int, JudgedPass]], key: str, unit: str
) -> Chart | None:
    """The passes side by side, each as wide as the next. Against time they would be thin strokes."""
    solved = [(number, each) for number, each in numbered if each.details.get(key)]
    is_coloured = len({each.station for _, each in solved}) <= _MAX_COLOURED_STATIONS
    groups: dict[str | None, tuple[list[Any], list[Any]]] = {}
    for number, each in solved:
        chosen = even_rows(len(each.details[key]), max(8, _POINTS_A_CHART // len(solved)))
        elapsed_s = np.array(each.details["elapsed_s"], float)[chosen]
        share = elapsed_s / max(each.end_utc_s - each.start_utc_s, 1)
        x, y = groups.setdefault(
            (each.station if is_coloured else _("Used")) if each.used else None, ([], [])
        )
        x += numbers(elapsed_s if len(numbered) == 1 else number - 0.4 + 0.8 * share)
        y += numbers(np.array(each.details[key], float)[chosen])
    names = sorted(name for name in groups if name is not None)
    series = [points(*groups[name], name, tone, marker={"size": 4}) for tone, name in enumerate(names)]
    y_axis = {}
    if None in groups:
        series.append(points(*groups[None], _("Rejected"), "bad", marker={"size": 5, "symbol": "x"}))
        # One wild pass must not flatten all the others.
        if reach := max((abs(y) for name in names for y in groups[name][1] if y), default=0):
            worst = max((abs(y) for y in groups[None][1] if y), default=0)
            y_axis = {"range": [-3 * reach, 3 * reach]} if worst > 3 * reach else {}
    x_axis = {"dtick": 1} if 1 < len(numbered) < 12 else {}
    x_title = _("Time from the start, s") if len(numbered) == 1 else _("Pass number")
    return chart(series, x_title, _("Residual, {}", unit), xaxis=x_axis, yaxis=y_axis)
