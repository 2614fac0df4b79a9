"""What is particular to elements, GPS orbits, transmitters and waterfalls."""

import gzip
import json
from dataclasses import replace

import pytest

from central.operations.fetching import elements as fetching_elements
from central.operations.fetching import waterfalls
from central.operations.outside.state import read_sources
from central.operations.outside.transmitters import find_transmitter
from central.store.records import Fit, TrackedSatellite
from central.twin.constellation import gps_constellation
from central.twin.network import cosmos_2414
from common.errors import InputError
from common.formats.element_files import format_elements
from common.formats.gnss_writers import format_navigation
from common.timescales import utc_to_datetime
from tests.outside_services import Answer
from tests.references import DAY_S, utc

HOUR_S = 3600
NOT_UPDATED = "GP data has not updated since your last successful\ndownload of GROUP=active.\n"


def outside(epoch_utc_s, satellite=28521, format="omm-json"):
    return format_elements([replace(cosmos_2414(epoch_utc_s // 1), satellite=satellite)], format)


def track(home, *numbers, **options):
    for number in numbers:
        home.store.tracking.track(TrackedSatellite(number, 150e6, **options))


def publish(home, epoch_utc_s, error_km):
    details = {"errors_km": [error_km] * 24}
    fit = Fit(satellite=28521, at_utc_s=epoch_utc_s, status="published", reason="", details=details)
    home.store.fits.record(fit, [], cosmos_2414(epoch_utc_s))


@pytest.mark.parametrize(
    ("own_km", "is_reference", "age_h", "origin", "notes"),
    [
        (0.5, False, 1, "fitted", ["fetched-disagrees"]),
        (0.5, False, 6 - 1 / 3600, "fitted", ["own-orbit-better"]),
        (0.5, False, 9, "fitted", []),
        (30, False, 1, "imported", []),
        (0.5, True, 1, "imported", []),
        (30, False, -5, "fitted", ["fetched-too-early"]),
    ],
)
def test_a_fetched_set_displaces_only_a_worse_orbit(
    fetcher, services, home, own_km, is_reference, age_h, origin, notes
):
    fetcher.now_utc_s = utc(2024, 5, 1)
    track(home, 28521, reference=is_reference)
    publish(home, fetcher.now_utc_s - 6 * HOUR_S, own_km)
    services.answers["/gp"] = outside(fetcher.now_utc_s - age_h * HOUR_S)
    outcome = fetcher("elements")
    assert (home.store.elements.in_force(28521).origin, [each.code for each in outcome.notes]) == (
        origin,
        notes,
    )
    assert len(home.store.elements.history(28521)) == 1 + outcome.added == 2 - len(notes)


def test_each_satellite_is_asked_for_once_in_two_hours_and_an_error_stops_the_rest(fetcher, services, home):
    def asked():
        numbers = [int(each.query["CATNR"]) for each in services.requests]
        services.requests.clear()
        return numbers

    track(home, 1, 2, 3, 4, 98_500, 100_001)
    answers = {2: Answer("No GP data found", 404), 3: Answer(status=503)}
    services.answers["/gp"] = lambda request: answers.get(
        number := int(request.query["CATNR"]), outside(utc(2024, 5, 1), number)
    )
    assert fetcher("elements").error.values["status"] == 503 and asked() == [1, 2, 3]
    assert fetcher("elements").error.code == "fetch-closed" and asked() == []
    fetcher.now_utc_s += 2 * HOUR_S
    answers[3] = Answer(NOT_UPDATED, 403)
    assert fetcher("elements").added == 2 and asked() == [4, 100_001, 1, 3]
    assert fetcher("elements").notes[0].code == "fetch-too-soon" and asked() == []
    assert home.store.elements.satellites() == [1, 4, 100_001]


def test_objects_that_celestrak_lacks_cannot_add_up_to_a_ban(fetcher, services, home, monkeypatch):
    monkeypatch.setattr(fetching_elements, "_UNKNOWN_A_FETCH", 2)
    track(home, 1, 2, 3)
    services.answers["/gp"] = "No GP data found"
    assert [fetcher("elements").notes[0].values["satellites"] for _ in range(2)] == [[1, 2], [3]]


def test_a_group_is_asked_once_and_only_tracked_satellites_are_kept(operator, services, home, data):
    track(home, 25544, 41168, 7)
    services.answers["/all"] = (data / "feeds/satnogs-db/tle-900.json").read_bytes()
    done = operator("fetch", "elements", "--url", f"{services.url}/all")
    assert done.stdout == "elements: 3 new\n" and "number(s) 7" in done.stderr
    assert home.store.elements.satellites() == [25544, 41168] and len(services.requests) == 1


SUPPLEMENTAL = (
    "OBJECT_NAME,OBJECT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,"
    "MEAN_ANOMALY,EPHEMERIS_TYPE,CLASSIFICATION_TYPE,NORAD_CAT_ID,ELEMENT_SET_NO,REV_AT_EPOCH,BSTAR,"
    "MEAN_MOTION_DOT,MEAN_MOTION_DDOT,RMS,DATA_SOURCE\r\n"
    "MADE UP,2024-001A,2024-05-01T01:02:03.000000,15.2,.001,97.5,10,20,30,0,C,28521,999,1,"
    ".12E-3,.1E-4,0,.2,X-E\r\n"
)


@pytest.mark.parametrize("format", ["omm-json", "3le", "supplemental"])
def test_a_set_that_is_cut_gives_the_whole_set_or_none(fetcher, services, home, format):
    text = SUPPLEMENTAL if format == "supplemental" else outside(utc(2024, 5, 1), format=format)
    for lost in (0, *range(3, 40, 6), len(text) // 2):
        services.answers["/gp"] = Answer(text[: len(text) - lost], length=False)
        outcome = fetcher("elements", satellites=(28521,), force=True)
        assert outcome.added == (lost == 0), lost
    assert outcome.error.code == "fetch-unusable"


@pytest.mark.slow
def test_gps_days_are_fetched_until_whole_and_each_record_is_stored_once(fetcher, services, home):
    def day_file(request):
        start_utc_s = utc(2023, 12, 31) + int(request.path[9:12]) * DAY_S
        if start_utc_s == utc(2024, 4, 26):
            return services.otherwise
        end_utc_s = min(start_utc_s + 22 * HOUR_S, fetcher.now_utc_s) - 60
        return gzip.compress(format_navigation(gps_constellation(start_utc_s, end_utc_s)).encode(), 1)

    def asked():
        services.requests.clear()
        assert not fetcher("gps").error
        return [int(each.path[9:12]) for each in services.requests]

    fetcher.now_utc_s = utc(2024, 4, 29) + 9 * HOUR_S
    track(home, 7, relay_bands_hz=(150e6, 400e6))
    assert read_sources(home, fetcher.now_utc_s)[2].stale.code == "no-gps-orbits"
    services.answers = {f"/gps/2024{day}.rnx": day_file for day in range(114, 123)}
    assert asked() == [120, 119, 118, 117, 116, 115, 114]
    assert asked() == [120] and len(home.store.gnss.sources()) == 6
    fetcher.now_utc_s += 16 * HOUR_S
    assert asked() == [121, 120]
    newest, rest = sorted(home.store.gnss.sources(), key=lambda each: each.start_utc_s)[:-3:-1]
    assert utc_to_datetime(rest.start_utc_s).hour > 9 and newest.start_utc_s <= utc(2024, 4, 30)
    assert home.store.gnss.between(*(span := (utc(2024, 4, 27), utc(2024, 4, 30)))).covers(*span, 10)
    assert read_sources(home, fetcher.now_utc_s)[2].stale is None
    assert read_sources(home, fetcher.now_utc_s + 3 * DAY_S)[2].stale.code == "gps-stale"


def test_a_real_navigation_file_for_a_chosen_day_and_a_wrong_address(operator, services, home, data):
    (path,) = (data / "gnss/navigation").glob("brdc1820.10n*")
    services.answers["/1590/4/brdc1820.10n"] = path.read_bytes()
    url = services.url + "/{week}/{weekday}/brdc{doy}0.{yy}n"
    operator("fetch", "gps", "--url", url, "--from", "2010-07-01", "--to", "2010-07-01")
    assert [each.file_name for each in home.store.gnss.sources()] == ["brdc1820.10n"]
    assert "status 404" in operator("fetch", "gps", code=1).stderr


def test_neither_a_bad_day_nor_a_day_that_an_operator_misses_stalls_the_schedule(fetcher, services, home):
    fetcher.now_utc_s = utc(2024, 4, 29)
    services.answers["/gps/2024119.rnx"] = "<html>Oops</html>"
    assert fetcher("gps").error.code == "fetch-unusable"
    assert fetcher("gps", start_utc_s=utc(2024, 4, 27)).error.code == "gps-lacking"
    assert [each.path[9:12] for each in services.requests] == ["120", "119", "120", "118"]
    assert read_sources(home, fetcher.now_utc_s)[2].record.back_off.for_s == 1800


@pytest.fixture
def listed(data, services):
    """The real list on three pages, which link to another address as a mirror's would."""
    entries = json.loads((data / "feeds/satnogs-db/transmitters.json").read_text())

    def page(request):
        first = int(request.query.get("cursor", 0))
        link = f'<http://127.0.0.1:1/api/?cursor={first + 4}>; rel="next", <{services.url}/>; rel="prev"'
        return Answer(json.dumps(entries[first : first + 4]), headers={"Link": link} if first < 8 else {})

    services.answers["/transmitters"] = page
    return entries


def test_track_finds_the_frequency_or_lists_the_choices(operator, home, listed):
    assert "fetch transmitters" in operator("track", 53464, code=2).stderr
    operator("fetch", "transmitters")
    assert "on 436.68 MHz" in operator("track", 53464).stdout
    assert find_transmitter(home.folder, 43908).frequency_hz == 437.06e6
    choices = operator("track", 52950, code=2).stderr
    assert "437.396e6 (Mode U - GFSK" in choices and choices.count("2402e6") == 1
    with pytest.raises(InputError, match=r"temporary.*437\.29e6"):
        find_transmitter(home.folder, 99484)
    track(home, 53464, relay_bands_hz=(150e6, 400e6))
    assert "150 and 400 MHz, GPS relay, priority 2" in operator("track", 53464, "--priority", 2).stdout


def test_a_part_of_the_transmitters_loses_none_of_the_rest(
    operator, fetcher, home, services, listed, tmp_path
):
    fetcher("transmitters")
    lora, page = listed[7], services.answers["/transmitters"]
    endless = Answer(json.dumps([lora]), headers={"Link": '<?cursor=1>; rel="next"'})
    listed[0]["status"] = "inactive"
    for bad in ("[]", '{"detail": "throttled"}', json.dumps(listed)[:900], "[" * 5000, endless):
        services.answers["/transmitters"] = bad
        assert fetcher("transmitters").error
    services.answers["/transmitters"] = lambda request: Answer(status=502) if request.query else page(request)
    assert fetcher("transmitters").error
    band = lora | {"uuid": "band", "norad_cat_id": 60000, "downlink_low": 145.9e6, "downlink_high": 146e6}
    dead = lora | {"uuid": "dead", "norad_cat_id": 60000, "downlink_low": 401e6, "status": "inactive"}
    identified = lora | {"norad_cat_id": 60000, "downlink_drift": -2000}
    (tmp_path / "part.json").write_text(json.dumps([identified, band, dead]))
    assert operator.json("import", "transmitters", tmp_path / "part.json")["added"] == 3
    assert [find_transmitter(home.folder, each).frequency_hz for each in (60000, 53464)] == [
        437_289_125,
        436.68e6,
    ]
    with pytest.raises(InputError, match="no active downlink"):
        find_transmitter(home.folder, 99484)


@pytest.mark.slow
def test_real_waterfalls_are_measured_once_and_a_bad_one_stops_no_other(fetcher, services, home, data):
    folder = data / "signals/satnogs"
    records = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
    lost, page, good, later = (
        each | {"waterfall": f"{services.url}/{each['id']}"}
        for each in records
        if each["norad_cat_id"] == 43689
    )
    local = lost | {"id": 1, "waterfall": "file:///none.png"}
    first = Answer(json.dumps([local, lost | {"waterfall": None}, lost]), 200, {"Link": '<?p=2>; rel="next"'})
    services.answers |= {
        "/observations": lambda request: json.dumps([page, good, later]) if "p" in request.query else first,
        f"/{page['id']}": "<html>Slow down</html>",
        f"/{good['id']}": (folder / f"{good['id']}.png").read_bytes(),
    }
    outcome = fetcher("waterfalls", satellites=(43689,), limit=4)
    assert (outcome.added, outcome.error) == (1, None)
    assert [each.values.get("id") for each in outcome.notes] == [1, lost["id"], page["id"], None]
    assert services.requests[0].query["norad_cat_id"] == "43689"
    assert home.store.observations.counts() == {43689: 1} and home.store.elements.in_force(43689)
    services.requests.clear()
    fetcher("waterfalls", satellites=(43689,))
    assert [each.path for each in services.requests] == ["/observations", "/observations", f"/{later['id']}"]
    assert "other satellites" in str(fetcher("waterfalls", satellites=(5,)).error)


def test_lists_of_observations_keep_within_the_hours_ration(fetcher, services, monkeypatch):
    monkeypatch.setattr(waterfalls, "_LISTS_AN_HOUR", 2)
    services.answers["/observations"] = "[]"
    for later_s in (0, 3500, 101):
        fetcher.now_utc_s += later_s
        assert fetcher("waterfalls", satellites=(1, 2, 3)).notes[0].code == "fetch-too-soon"
    assert [each.query["norad_cat_id"] for each in services.requests] == ["1", "2", "3", "1"]
