"""What alerts need to know of a fit that was stored in English alone, before findings had codes."""

from collections.abc import Iterable

from common.findings import Finding

_FAILED = "the update failed: "


def recognise(finding: Finding, station_names: Iterable[str] = ()) -> Finding:
    """With the code or the station that its English shows. A finding that has a code comes back as it is."""
    if finding.code != "text":
        return finding
    text = str(finding)
    if text.startswith(_FAILED):
        return Finding("update-failed", cause=Finding("text", text=text.removeprefix(_FAILED)))
    if name := max((name for name in station_names if text.startswith(f"{name}: ")), key=len, default=None):
        cause = Finding("text", text=text.removeprefix(f"{name}: "))
        return Finding("clock-trouble", name, cause=cause) if "clock" in str(cause) else cause.at(name)
    return finding
