"""For each kind, the function from its passes to its part of a fit. A new kind is a file and a row."""

from collections.abc import Callable

from central.determination.kinds.angles import angles_part
from central.determination.kinds.doppler import doppler_part
from central.determination.kinds.gnss import gnss_part
from central.determination.kinds.part import Context, Part
from central.determination.kinds.phase import phase_part
from central.determination.kinds.ranges import ranges_part
from central.determination.kinds.two_way import two_way_part
from common.observations.observation import Observations

# The first kind that gives an orbit by itself leads the others, so the surest come first.
PART_OF_KIND: dict[str, Callable[[Observations, Context], Part]] = {
    "gnss": gnss_part,
    "ranges": ranges_part,
    "two-way-range": two_way_part,
    "two-way-rate": two_way_part,
    "phase": phase_part,
    "doppler": doppler_part,
    "angles": angles_part,
}
