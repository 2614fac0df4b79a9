"""A station's health report as the operator reads it."""

from collections.abc import Mapping
from typing import Any, get_args

from central.store.records import HealthReport
from common.findings import Finding
from common.protocol.messages import PassOutcome
from common.timescales import format_time

# Stations report at least hourly.
SILENT_S = 3900.0
_LOW_DISK_BYTES = 200e6
# A report can wait behind deliveries, so only a gross error of the clock shows from here.
_GROSS_CLOCK_ERROR_S = 60.0
_KEYS = (
    "reported",
    "version",
    "radio",
    "clock",
    "passes_24h",
    "spooled",
    "refused",
    "disk_free_mb",
    "readings",
)


def describe_health(station: str, health: HealthReport | None, now_utc_s: float) -> dict[str, Any]:
    """An entry of `list health --json`. `problems` is empty when all is well."""
    problems = find_problems(health, now_utc_s)
    told = {"problems": "; ".join(map(str, problems)), "problem_findings": [*map(Finding.to_json, problems)]}
    if health is None:
        return {"station": station, **dict.fromkeys(_KEYS), **told}
    report: Mapping[str, Any] = health.report
    readings = report["readings"]
    counts = ((readings.get(f"passes_24h.{outcome}"), outcome) for outcome in get_args(PassOutcome))
    sigma_s = readings.get("clock.sigma_s")
    return {
        "station": station,
        "reported": format_time(health.received_utc_s),
        "version": report["software_version"],
        "radio": _joined(readings.get("radio.driver"), readings.get("radio.state")),
        "clock": _joined(readings.get("clock.source"), isinstance(sigma_s, float) and f"{sigma_s:.2g} s"),
        "passes_24h": _joined(*(count and f"{count} {outcome}" for count, outcome in counts)),
        "spooled": report["spooled"],
        "refused": report["refused"],
        "disk_free_mb": round(report["disk_free_bytes"] / 1e6),
        "readings": readings,
        **told,
    }


def find_problems(health: HealthReport | None, now_utc_s: float) -> list[Finding]:
    """What a station's last report shows to be wrong. Its own complaints arrive as text."""
    if health is None:
        return [Finding("never-reported")]
    report, received_utc_s, readings = health.report, health.received_utc_s, health.report["readings"]
    problems = []
    for name, text in readings.items():
        if name.endswith(".problem") and text:
            own = Finding("text", text=str(text))
            problems.append(Finding("clock-trouble", cause=own) if name == "clock.problem" else own)
    if now_utc_s - received_utc_s > SILENT_S:
        problems.insert(0, Finding("silent", hours=(now_utc_s - received_utc_s) / 3600))
    clock_utc_s = readings.get("clock.utc_s")
    if isinstance(clock_utc_s, float) and abs(ahead_s := clock_utc_s - received_utc_s) > _GROSS_CLOCK_ERROR_S:
        is_a_zone = abs(ahead_s) < 15 * 3600 and abs((ahead_s + 900) % 1800 - 900) < _GROSS_CLOCK_ERROR_S
        problems.append(Finding("clock-off-by-zone" if is_a_zone else "clock-off-server", ahead_s=ahead_s))
    if report["disk_free_bytes"] < _LOW_DISK_BYTES:
        problems.append(Finding("disk-full"))
    if report["refused"]:
        problems.append(Finding("deliveries-refused", count=report["refused"]))
    return problems


def _joined(*parts: object) -> str | None:
    return ", ".join(str(part) for part in parts if part) or None
