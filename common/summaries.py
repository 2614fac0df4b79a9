"""The repr of a result that holds passes."""

from collections.abc import Sequence

from common.observations.series import TimeSeries

_MOST_SHOWN = 3


def summary_of(
    name: str, passes: Sequence[TimeSeries], remarks: Sequence[str], kind: str | None = None
) -> str:
    """Its first passes, and the remarks, which say why if there is none."""
    parts = [each.summary for each in passes[:_MOST_SHOWN]] or ["nothing measured"]
    parts += [f"{len(passes) - _MOST_SHOWN} more"] * (len(passes) > _MOST_SHOWN)
    return f"<{name}: {'; '.join([*filter(None, [kind]), *parts, *remarks])}>"
