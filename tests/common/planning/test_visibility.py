import numpy as np
import satkit

from common.elements import ElementSet
from common.frames import rotate, rotation_gcrf_to_itrf
from common.planning.passes import find_passes
from common.planning.visibility import visible_parts
from common.propagation import propagate_itrf
from common.sites import HorizonMask, Site
from common.timescales import parse_time, utc_to_mjd

LEIDEN = Site("Leiden", 52.15, 4.49, 0.0)


def test_visible_parts_agree_with_satkits_sun_and_shadow():
    start_utc_s = parse_time("2020-03-16")
    elements = ElementSet(1, start_utc_s, 63.3, 351.0, 0.01, 20.0, 80.0, 14.2)
    passes = find_passes(elements, LEIDEN, start_utc_s, start_utc_s + 2 * 86_400, HorizonMask.flat(10))
    parts = visible_parts(elements, LEIDEN, passes)
    assert 2 < len(parts) < len(passes)
    assert any(part not in passes for part in parts)

    times = np.concatenate([np.arange(each.start_utc_s + 1, each.end_utc_s, 5) for each in passes])
    sun_m = np.array([satkit.sun.pos_gcrf(satkit.time.from_mjd(utc_to_mjd(each))) for each in times])
    sun_m, position_km = rotate(rotation_gcrf_to_itrf(times), sun_m), propagate_itrf(elements, times)[:, :3]
    light = np.array([satkit.sun.shadowfunc(*pair) for pair in zip(sun_m, 1000 * position_km, strict=True)])
    expected = (light > 0.5) & (LEIDEN.azimuth_elevation_deg(sun_m / 1000)[1] < -6)
    found = np.any([(each.start_utc_s <= times) & (times <= each.end_utc_s) for each in parts], axis=0)
    # Its Earth is a sphere, which moves each edge of the shadow by seconds.
    assert (found != expected).sum() <= 2 * len(parts) < expected.sum() / 10
    elevation_deg = LEIDEN.azimuth_elevation_deg(position_km)[1]
    for part in parts:
        inside = (part.start_utc_s <= times) & (times <= part.end_utc_s)
        assert -0.001 < part.max_elevation_deg - elevation_deg[inside].max() < 2


def test_a_geostationary_satellite_is_seen_each_night_but_for_its_eclipse():
    start_utc_s = parse_time("2020-03-19T12:00")
    elements = ElementSet(1, start_utc_s, 0.01, 0.0, 0.0, 0.0, 0.0, 1.0027)
    (always,) = find_passes(elements, LEIDEN, start_utc_s, start_utc_s + 86_400, HorizonMask.flat(10))
    evening, morning = visible_parts(elements, LEIDEN, [always])
    assert 66 * 60 < morning.start_utc_s - evening.end_utc_s < 72 * 60
    assert 10.5 * 3600 < morning.end_utc_s - evening.start_utc_s < 11 * 3600
