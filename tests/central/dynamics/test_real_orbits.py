"""The full model, with a state and two coefficients, against precise orbits measured by others."""

import pytest

from central.design.reference import Reference
from common.formats.ephemeris_files import read_ephemerides
from common.timescales import parse_time


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "start", "days", "allowed_m"),
    [
        ("jason3-2019/*b19330*", "2019-12-04", 1, 1),
        ("others/grgja2*", None, 1, 1),
        ("others/*lageos2*.gz", None, 5, 1),
        ("others/GFZOP*", None, 1, 10),
    ],
)
def test_the_model_follows_a_precise_orbit(data, pattern, start, days, allowed_m):
    (table,) = read_ephemerides(sorted((data / "orbits").glob(pattern))).values()
    reference = Reference.measured(table, start and parse_time(start), days)
    orbit, worst_km = reference.fit(reference.guide.forces)
    print(f"{table.name}: worst {1000 * worst_km:.2f} m in {days} day(s), {orbit.parameters[6:]} m²/kg")
    assert 1000 * worst_km < allowed_m
