import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from central.home import Home
from central.network.gps_folder import scan_gps_folder
from central.network.gps_supply import gps_warnings
from central.network.planner import Planner
from central.store.records import Station, TrackedSatellite
from common.arrays import norm
from common.constants import DAY_S
from common.formats.gnss_files import read_gnss_orbits
from common.protocol.messages import NewPlan
from common.protocol.wire import decode_message, encode_message
from common.timescales import parse_time
from station_agent.home.schedule import plan_in_force
from tests.link_samples import SITE, elements

NOW_UTC_S = parse_time("2010-07-02T03:00")


@pytest.fixture
def home(tmp_path):
    with Home.create(tmp_path / "home") as home:
        home.store.stations.save(Station(SITE))
        beacon = replace(elements(NOW_UTC_S, 2), mean_anomaly_deg=70.0)
        home.store.elements.add_imported([elements(NOW_UTC_S, 1), beacon])
        home.store.tracking.track(TrackedSatellite(1, 150e6, relay_bands_hz=(150e6, 400e6)))
        home.store.tracking.track(TrackedSatellite(2, 150e6))
        yield home


def test_a_station_gets_yesterdays_broadcast_trimmed_and_good_for_today(home, data):
    folder, planner = data / "gnss/navigation", Planner(home.store, home.settings)
    assert planner.plan_for(SITE.name, NOW_UTC_S).gps is None
    assert gps_warnings(home.store, NOW_UTC_S)[0].code == "stations-await-gps"
    home.store.gnss.add(read_gnss_orbits([folder / "brdc1820.10n"]), "brdc1820.10n")
    assert gps_warnings(home.store, NOW_UTC_S) == []

    sent = planner.plan_for(SITE.name, NOW_UTC_S)
    assert planner.plan_for(SITE.name, NOW_UTC_S) == sent
    message = encode_message(NewPlan(plan=sent))
    plan = decode_message(message).plan
    assert len(message) < 15_000 and plan.targets[0].relay_bands_hz == (150e6, 400e6)
    precise, prn = read_gnss_orbits([folder / "igs15905.sp3"]), plan.gps.satellites
    apart = (
        plan.gps.at(prn, NOW_UTC_S + DAY_S / 2).state_itrf - precise.at(prn, NOW_UTC_S + DAY_S / 2).state_itrf
    )
    assert np.sum(norm(apart[:, :3]) < 2) >= 28
    assert plan_in_force(plan, NOW_UTC_S + 3 * DAY_S).gps is plan.gps


def test_a_relay_shares_the_radio_with_no_beacon_even_on_its_band(home):
    passes = Planner(home.store, home.settings).plan_for(SITE.name, NOW_UTC_S).passes
    assert {each.satellite for each in passes} == {1, 2}
    gaps_s = np.array([each.start_utc_s for each in passes[1:]]) - [each.end_utc_s for each in passes[:-1]]
    assert gaps_s.min() == 0


def test_an_almanac_serves_in_its_own_weeks_only(home, data):
    home.store.gnss.add(read_gnss_orbits([data / "gnss/navigation/20160331.alm"]), "almanac")
    assert gps_warnings(home.store, parse_time("2016-04-10")) == []
    assert gps_warnings(home.store, parse_time("2016-10-10"))


def test_the_watched_folder_takes_each_file_once_and_names_a_bad_one_once(home, data, caplog):
    scan_gps_folder(home.folder, home.store)
    good, bad = home.folder / "gps/today", home.folder / "gps/error.html"
    bad.write_text("<html>404</html>")
    os.utime(bad, (0, 0))
    shutil.copy(data / "gnss/navigation/current.al3", good)
    shutil.copy(data / "gnss/navigation/20160331.alm", good.with_suffix(".part"))
    for _ in range(2):
        scan_gps_folder(home.folder, home.store)
    assert [each.file_name for each in home.store.gnss.sources()] == ["today"]
    assert caplog.text.count("error.html") == 1
    bad.chmod(0o400)
    scan_gps_folder(home.folder, home.store)
    assert caplog.text.count("error.html") == 2, "new rights are worth another try"
    good.with_suffix(".part").replace(good)
    scan_gps_folder(home.folder, home.store)
    assert len(home.store.gnss.sources()) == 2


def test_a_scan_that_runs_out_of_time_keeps_its_place(home, data):
    (home.folder / "gps").mkdir()
    for name, imported in (("current.al3", "b"), ("20160331.alm", "c"), ("brdc1820.10n", "d")):
        shutil.copy(data / "gnss/navigation" / name, home.folder / "gps" / imported)
    for count in (1, 2, 3):
        scan_gps_folder(home.folder, home.store, limit_s=0)
        assert len(home.store.gnss.sources()) == count


def test_each_satellite_is_warned_of_for_its_own_last_pass_and_a_day_is_read_once(home, data, monkeypatch):
    home.store.gnss.add(read_gnss_orbits([data / "gnss/navigation/brdc1820.10n"]), "brdc1820.10n")
    ends = ["2010-07-01T03:00", "2010-07-01T20:00", "2010-07-02T00:10", "2010-07-02T22:00", "2011-01-01"]
    last_ends_utc_s = dict(enumerate(map(parse_time, ends)))
    monkeypatch.setattr(home.store.observations, "last_ends_by_satellite", lambda *_: last_ends_utc_s)
    home.store.tracking.untrack(1)
    reads, between = [], home.store.gnss.between
    monkeypatch.setattr(home.store.gnss, "between", lambda *span: reads.append(span) or between(*span))
    warnings = gps_warnings(home.store, parse_time("2012-01-01"))
    assert [warning.values["satellite"] for warning in warnings] == [3, 4] and len(reads) == 3
