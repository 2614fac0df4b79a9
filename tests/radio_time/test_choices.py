"""Which of two passes has the radio, through a home and the `schedule` command."""

from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.burns import Burn
from central.estimation.uncertainty import element_covariance
from central.home import Home
from central.network.planner import Planner
from central.network.teams import teams_of
from central.store.records import Fit, PassReport, Station, TrackedSatellite
from central.twin.network import STATIONS
from common.observations.doppler import DopplerCurve
from common.protocol.messages import NewPlan
from common.protocol.wire import decode_message, encode_message
from common.sites import Site
from common.timescales import format_time, parse_time
from station_agent.home.schedule import plan_in_force
from tests.central.homes import Operator, new_key
from tests.central.scenes import COSMOS, day
from tests.references import DAY_S

MILKOVO, PARATUNKA = STATIONS[:2]
NOW = day(0) + 900


@pytest.fixture
def home(tmp_path):
    with Home.create(tmp_path) as own:
        own.store.stations.save(Station(MILKOVO, new_key()))
        yield own


def track(home, number, lead_km=0.3, details=(), **tracking):
    """All are on one orbit and in different bands, so every pass clashes. Each had a pass yesterday."""
    elements = replace(COSMOS, satellite=number, epoch_utc_s=day(-0.5))
    covariance = element_covariance(elements, lead_km, lead_km, 1e-5, 1e-3, 1e-3, 1e-5)
    details = {"covariance": covariance, **dict(details)}
    fit = Fit(satellite=number, at_utc_s=day(-0.4), status="published", reason="", details=details)
    home.store.fits.record(fit, elements=elements)
    home.store.tracking.track(TrackedSatellite(number, 150e6 + 5e6 * number, **tracking))
    attempt(home, number, day(-0.6), "heard")


def attempt(home, number, start_utc_s, outcome, station=MILKOVO):
    report = PassReport(
        f"{number}:{start_utc_s}", station.name, number, start_utc_s, start_utc_s + 600, outcome
    )
    home.store.pass_reports.add(report)


def today(home, *options, station=MILKOVO):
    entries = Operator(home.folder).json(
        "schedule", "--station", station.name, "--at", format_time(NOW), *options
    )
    return [each for each in entries if parse_time(each["end"]) < day(1)]


def codes(entries, number):
    return {each["finding"]["code"] for each in entries if each["satellite"] == number}


def first_choice(entries):
    """Who has the pass that gains most."""
    return max(entries, key=lambda each: each["gain_km"] or 0)["satellite"]


@pytest.mark.parametrize(("poor", "good"), [(1, 2), (2, 1)])
def test_the_poorer_orbit_has_the_radio_and_the_schedule_says_why(home, poor, good):
    track(home, poor, lead_km=30)
    track(home, good)
    entries = today(home, "--all")
    taken = [each for each in entries if each["taken"]]
    assert taken == today(home) and first_choice(taken) == poor
    assert sum(each["satellite"] == poor for each in taken) > len(taken) / 2
    lost = next(each for each in entries if each["satellite"] == good and not each["taken"])
    values = lost["finding"]["values"]
    assert values["rival"] == poor and values["rival_gain_m"] > values["gain_m"]
    operator, arguments = (
        Operator(home.folder),
        ("schedule", "--station", "Milkovo", "--at", format_time(NOW)),
    )
    assert "Add --all" in operator(*arguments).stderr
    assert f"a pass of satellite {poor} takes" in " ".join(
        operator(*arguments, "--all", "--sat", good).stdout.split()
    )


def test_priority_outranks_any_gain(home):
    track(home, 1, lead_km=300, details={"provisional": True})
    track(home, 2, priority=1)
    assert codes(today(home, "--all"), 1) == {"yields-to-priority"}


def test_a_provisional_orbit_comes_first_and_a_reference_has_its_share(home):
    track(home, 1, lead_km=300)
    track(home, 2, reference=True)
    entries = today(home, "--all")
    shares = [each for each in entries if each["finding"]["code"] == "taken-reference"]
    assert 2 <= len(shares) <= 4 and codes(entries, 1) >= {"taken-gain", "yields-to-reference"}
    track(home, 3, details={"provisional": True})
    entries = today(home, "--all")
    assert codes(entries, 3) == {"taken-provisional"} and codes(entries, 1) == {"yields-to-provisional"}


@pytest.mark.parametrize("cause", ["doubt", "burn"])
def test_a_suspected_or_entered_burn_draws_the_radio(home, cause):
    track(home, 1, lead_km=2)
    track(home, 2)
    assert first_choice(today(home)) == 1
    changes = home.store.planning_changes()
    if cause == "burn":
        home.store.burns.add(Burn(2, day(-0.1), 0, 0.1, 0, 0.01))
    else:
        base_id, details = home.store.elements.in_force(2).id, {"doubt_km": 20.0}
        home.store.fits.record(
            Fit(
                satellite=2,
                at_utc_s=day(0),
                status="kept",
                reason="",
                base_elements_id=base_id,
                details=details,
            )
        )
    assert home.store.planning_changes() > changes and first_choice(today(home)) == 2


def test_what_was_heard_since_the_fit_counts(home):
    def best_gain_km():
        return max(each["gain_km"] or 0 for each in today(home, "--sat", 1))

    track(home, 1, lead_km=30)
    track(home, 2)
    before_km = best_gain_km()
    for each in Planner(home.store, home.settings).plan_for("Milkovo", day(-0.5)).passes:
        if day(-0.5) < each.start_utc_s < day(-0.1):
            time_utc_s = np.arange(each.start_utc_s, each.end_utc_s, 30)
            home.store.observations.add(
                "Milkovo", 1, DopplerCurve(time_utc_s, np.full(len(time_utc_s), 155e6))
            )
    assert best_gain_km() < 0.7 * before_km


def test_a_silent_satellite_does_not_hold_the_radio_but_is_still_tried(home):
    track(home, 1, lead_km=10)
    track(home, 2, lead_km=3)
    assert first_choice(today(home)) == 1
    for number in range(40):
        attempt(home, 1, day(-1 - number / 10), "empty")
    assert first_choice(today(home)) == 2
    plan = Planner(home.store, home.settings).plan_for("Milkovo", day(3))
    assert 1 in {each.satellite for each in plan.passes if each.end_utc_s < day(4)}


def test_a_fine_orbit_that_has_waited_gets_a_pass_among_poor_ones(home):
    for number in range(1, 6):
        track(home, number, lead_km=100)
    track(home, 6, lead_km=0.1)
    assert "taken-overdue" not in codes(today(home), 6)
    whole = Operator(home.folder).json("schedule", "--station", "Milkovo", "--at", format_time(NOW))
    claims = [each for each in whole if each["satellite"] == 6 and each["finding"]["code"] == "taken-overdue"]
    assert claims and min(each["max_elevation_deg"] for each in claims) >= 10


def test_two_stations_divide_the_satellites_unless_they_are_a_chain_under_two_bands(home):
    def together():
        north, south = (today(home, station=site) for site in (MILKOVO, PARATUNKA))
        high = [each for each in north if each["max_elevation_deg"] > 30]
        beside = [
            min(south, key=lambda other: abs(parse_time(other["start"]) - parse_time(each["start"])))
            for each in high
        ]
        return [
            (each["satellite"], other["satellite"]) for each, other in zip(high, beside, strict=True)
        ], high

    home.store.stations.save(Station(PARATUNKA, new_key()))
    for number in range(1, 9):
        track(home, number, lead_km=30)
    pairs, _ = together()
    assert len(pairs) > 2 and all(north != south for north, south in pairs)
    track(home, 9, second_frequency_hz=400e6)
    pairs, high = together()
    assert set(pairs) == {(9, 9)} and codes(high, 9) == {"taken-chain"}


def test_nobody_counts_on_an_absent_station_until_it_returns(home):
    home.store.stations.save(Station(PARATUNKA, new_key()))
    planner, stations = Planner(home.store, home.settings), home.store.stations
    stations.record_contact("Milkovo", NOW)
    stations.record_contact("Paratunka", NOW - 2 * DAY_S)
    assert planner.inputs(NOW).teams == [("Milkovo",), ("Paratunka",)]
    stations.record_contacts(["Milkovo", "Paratunka"], NOW)
    inputs = planner.inputs(NOW)
    assert inputs.teams == [("Paratunka", "Milkovo")]
    stations.record_contacts(["Milkovo", "Paratunka"], NOW + 300)
    assert planner.inputs(NOW + 300) is inputs


def test_a_large_network_is_divided_evenly_by_longitude():
    stations = [Station(Site(str(east), 0, east, 0), "key") for east in (50, 10, 40, 20, 30)]
    assert teams_of([*stations, Station(MILKOVO)], NOW, 4) == [("10", "20", "30"), ("40", "50")]


def test_a_station_that_plans_alone_takes_turns_and_keeps_the_claims(home):
    for number in range(1, 6):
        track(home, number, lead_km=number**3)
    track(home, 6, reference=True)
    sent = Planner(home.store, home.settings).plan_for("Milkovo", NOW)
    own = plan_in_force(decode_message(encode_message(NewPlan(plan=sent))).plan, day(5))
    counts = np.bincount([each.satellite for each in own.passes], minlength=7)
    assert counts[1:6].min() >= 1 and np.ptp(counts[1:6]) <= 2 and counts[6] >= 4
