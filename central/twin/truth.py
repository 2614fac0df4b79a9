from dataclasses import replace

from central.twin.network import cosmos_2414
from common.propagation import propagate_itrf


def stale_satellite(now_utc_s, days):
    e = cosmos_2414(now_utc_s - days * 86400)
    return (lambda t: propagate_itrf(replace(e, bstar_per_earth_radius=3e-4), t)), e
