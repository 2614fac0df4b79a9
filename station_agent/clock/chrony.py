"""The clock's error by chrony."""

import math
import subprocess

from station_agent.clock.quality import ClockQuality, ClockSourceError

_PATIENCE_S = 3.0
# With its `local` directive chrony follows itself, and calls that synchronised.
_LOCAL_REFERENCE = "7F7F0101"


def ask_chrony() -> ClockQuality:
    try:
        done = subprocess.run(
            ["chronyc", "-c", "tracking"],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_S,
        )
    except OSError:
        raise ClockSourceError("chrony is not installed") from None
    except subprocess.TimeoutExpired:
        raise ClockSourceError("chrony does not answer") from None
    if done.returncode:
        raise ClockSourceError(f"chronyc says: {(done.stdout + done.stderr).strip()[:100]}")
    return _parse_tracking(done.stdout)


def _parse_tracking(line: str) -> ClockQuality:
    """chronyc(1) bounds the error by |offset| + dispersion + delay / 2. The last two count as uniform."""
    fields = line.strip().split(",")
    try:
        reference, leap_status = fields[0], fields[13]
        offset_s, root_delay_s, root_dispersion_s = (float(fields[index]) for index in (4, 10, 11))
        sigma_s = math.hypot(offset_s, (root_dispersion_s + root_delay_s / 2) / math.sqrt(3))
    except (IndexError, ValueError):
        sigma_s = math.nan
    if not math.isfinite(sigma_s):
        raise ClockSourceError(f"chronyc's answer is not understood: {line.strip()[:100]!r}")
    if leap_status == "Not synchronised" or reference == _LOCAL_REFERENCE:
        return ClockQuality("chrony", unsynchronised=True, problem="chrony has no time source")
    is_settling = root_dispersion_s > max(abs(offset_s), root_delay_s / 2)
    return ClockQuality("chrony", sigma_s, is_settling=is_settling)
