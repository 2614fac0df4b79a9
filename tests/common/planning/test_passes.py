import numpy as np
import pytest

from common.errors import InputError, PropagationError
from common.planning.horizons import Horizons
from common.planning.passes import Pass, find_network_passes, find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask
from common.timescales import parse_time
from tests.common import catalogue_passes as real
from tests.common import orbits
from tests.common.orbits import DAY_S, EPOCH, LOW, MILKOVO, MINSK, POLAR, QUITO, SKYLINE

FLAT = HorizonMask()


def edges(passes):
    return np.array([(each.start_utc_s, each.end_utc_s) for each in passes])


@pytest.mark.parametrize("elements", [POLAR, LOW, orbits.MOLNIYA, orbits.NAVSTAR])
@pytest.mark.parametrize(("site", "mask_deg"), [(MINSK, 0), (QUITO, 10)])
def test_rise_and_set_agree_with_skyfield(elements, site, mask_deg):
    end = EPOCH + 2 * DAY_S
    passes = find_passes(elements, site, EPOCH, end, HorizonMask.flat(mask_deg))
    rises, peaks, sets = orbits.skyfield_events(elements, site, EPOCH, end, mask_deg)
    starts, ends = edges(passes).T
    assert starts[starts > EPOCH] == pytest.approx(rises, abs=0.6, rel=0)
    assert ends[ends < end] == pytest.approx(sets, abs=0.6, rel=0)
    # Skyfield stops its search at half a second; its elevation at our times is the finer check.
    crossings = np.concatenate([starts[starts > EPOCH], ends[ends < end]])
    assert orbits.skyfield_direction_deg(elements, site, crossings)[1] == pytest.approx(mask_deg, abs=1e-3)
    for each in passes:
        inside = peaks[(peaks > each.start_utc_s) & (peaks < each.end_utc_s)]
        highest = orbits.skyfield_direction_deg(elements, site, [*inside, each.start_utc_s, each.end_utc_s])
        assert each.max_elevation_deg == pytest.approx(highest[1].max(), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("kind", real.KINDS)
def test_a_network_agrees_with_skyfield_on_real_elements(data, kind):
    random, comparison = np.random.default_rng(1), real.Comparison()
    sets = real.catalogue(data)
    masks = [FLAT, HorizonMask.flat(10), HorizonMask.flat(-1), HorizonMask.flat(35)]
    for number, elements in enumerate(real.draw(random, [*filter(real.KINDS[kind], sets)], 6)):
        views = list(zip(real.random_sites(random, 5), [*masks, FLAT if number else SKYLINE], strict=True))
        rows = find_network_passes(elements, Horizons(views), real.START_UTC_S, real.END_UTC_S).tolist()
        for station, view in enumerate(views):
            comparison.add(elements, *view, [Pass(*row[1:]) for row in rows if row[0] == station])
    assert comparison.faults == [] and comparison.counts["agree"] > 0


def test_a_pass_that_grazes_the_mask_for_seconds_is_found():
    for whole in find_passes(LOW, MINSK, EPOCH, EPOCH + 2 * DAY_S, FLAT):
        mask = HorizonMask.flat(whole.max_elevation_deg - 0.002)
        (graze,) = find_passes(LOW, MINSK, whole.start_utc_s, whole.end_utc_s, mask)
        assert 0 < graze.end_utc_s - graze.start_utc_s < 15


def test_a_dip_below_the_mask_shorter_than_a_step_splits_the_pass():
    time = np.arange(EPOCH, EPOCH + DAY_S, 5.0)
    elevation_deg = MINSK.azimuth_elevation_deg(propagate_itrf(orbits.GEOSTATIONARY, time)[:, :3])[1]
    mask = HorizonMask.flat(elevation_deg.min() + 1e-6)
    first, second = find_passes(orbits.GEOSTATIONARY, MINSK, time[0], time[-1], mask)
    assert first.end_utc_s < time[elevation_deg.argmin()] < second.start_utc_s < first.end_utc_s + 300


def test_a_window_that_opens_after_culmination_is_clipped():
    whole = find_passes(POLAR, MINSK, EPOCH, EPOCH + DAY_S, FLAT)[1]
    start = whole.end_utc_s - 100
    (rest,) = find_passes(POLAR, MINSK, start, start + 1000, FLAT)
    assert (rest.start_utc_s, rest.end_utc_s) == (start, whole.end_utc_s)
    expected_deg = orbits.skyfield_direction_deg(POLAR, MINSK, start)[1]
    assert rest.max_elevation_deg == pytest.approx(expected_deg, abs=0.01)
    (moment,) = find_passes(POLAR, MINSK, start, start + 1, FLAT)
    assert moment.end_utc_s == start + 1
    assert find_passes(POLAR, MINSK, start, start, FLAT) == []


def test_a_pass_spans_new_year():
    midnight = parse_time("2020-01-01")
    x, y, z = propagate_itrf(POLAR, np.array(midnight))[:3]
    below = type(MINSK)("Below", np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), 0)
    (only,) = find_passes(POLAR, below, midnight - 1800, midnight + 1800, FLAT)
    assert only.start_utc_s < midnight - 400 and only.end_utc_s > midnight + 400
    assert only.max_elevation_deg > 88


@pytest.mark.parametrize("mask", [FLAT, SKYLINE])
def test_objects_that_never_set_or_never_rise(mask):
    (always,) = find_passes(orbits.GEOSTATIONARY, MINSK, EPOCH, EPOCH + 3 * DAY_S, mask)
    assert (always.start_utc_s, always.end_utc_s) == (EPOCH, EPOCH + 3 * DAY_S)
    assert find_passes(orbits.GEOSTATIONARY, MILKOVO, EPOCH, EPOCH + 3 * DAY_S, mask) == []


@pytest.mark.parametrize("elements", [POLAR, LOW])
def test_a_shaped_mask_agrees_with_trying_every_half_second(elements):
    time = np.arange(EPOCH, EPOCH + DAY_S, 0.5)
    azimuth_deg, elevation_deg = MINSK.azimuth_elevation_deg(propagate_itrf(elements, time)[:, :3])
    clear = np.pad(elevation_deg > SKYLINE.elevation_deg(azimuth_deg), 1)
    expected = np.flatnonzero(np.diff(clear)).reshape(-1, 2)
    passes = find_passes(elements, MINSK, time[0], time[-1], SKYLINE)
    assert edges(passes) == pytest.approx(EPOCH + 0.5 * expected, abs=0.51, rel=0)
    highest_deg = [elevation_deg[first:last].max() for first, last in expected]
    assert [each.max_elevation_deg for each in passes] == pytest.approx(highest_deg, abs=0.3)


def test_a_masks_bounds_hold_over_any_sweep_of_azimuth():
    random = np.random.default_rng(2)
    jagged = [
        HorizonMask(tuple(map(tuple, random.uniform((0, -10), (360, 90), (n, 2))))) for n in (2, 9, 200)
    ]
    masks = [SKYLINE, *jagged]
    horizons, station = Horizons([(MINSK, mask) for mask in masks]), np.arange(4000) % 4
    from_deg, sweep_deg = random.uniform(0, 360, 4000), 179 * random.uniform(-1, 1, 4000) ** 5
    floor, ceiling = horizons.mask_sine_bounds(station, from_deg, (from_deg + sweep_deg) % 360)
    way_deg = (from_deg + np.linspace(0, 1, 20)[:, None] * sweep_deg) % 360
    sine = np.sin(np.radians(np.choose(station, [mask.elevation_deg(way_deg) for mask in masks])))
    assert horizons.mask_sine(station, way_deg) == pytest.approx(sine, abs=1e-6)
    assert np.all(floor - 1e-6 <= sine) and np.all(sine <= ceiling + 1e-6)


def test_a_network_gets_what_each_station_would_get_alone():
    views = [(MINSK, SKYLINE), (QUITO, HorizonMask.flat(90)), (MILKOVO, FLAT), (QUITO, SKYLINE)]
    alone = [find_passes(POLAR, site, EPOCH, EPOCH + DAY_S, mask) for site, mask in views]
    rows = find_network_passes(POLAR, Horizons(views), EPOCH, EPOCH + DAY_S).tolist()
    assert [[Pass(*row[1:]) for row in rows if row[0] == station] for station in range(4)] == alone
    assert [bool(passes) for passes in alone] == [True, False, True, True]


def test_the_times_of_a_pass_do_not_depend_on_the_window():
    first = find_passes(POLAR, MINSK, EPOCH, EPOCH + DAY_S, FLAT)
    later = find_passes(POLAR, MINSK, first[1].end_utc_s + 17.3, EPOCH + 2 * DAY_S, FLAT)
    assert later[:3] == first[2:5]


def test_decayed_elements_and_impossible_windows_are_refused():
    with pytest.raises(PropagationError, match="99001"):
        find_passes(orbits.DECAYING, MINSK, EPOCH, EPOCH + DAY_S, FLAT)
    for end in (EPOCH - 1, EPOCH + 1e9, float("nan")):
        with pytest.raises(InputError, match="window"):
            find_passes(POLAR, MINSK, EPOCH, end, FLAT)
