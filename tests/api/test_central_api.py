import pickle
from datetime import UTC, datetime

import numpy as np
import pytest
from sgp4.api import Satrec

from central import api
from central.dynamics import space_weather
from tests.central.dynamics import weather_files
from tests.central.homes import Operator
from tests.central.scenes import COSMOS, FAR_EAST, day, moved, observe


@pytest.fixture(scope="module")
def passes():
    return observe(COSMOS, day(0), day(2), step_s=20)


@pytest.fixture(scope="module")
def fit(passes):
    return api.fit_doppler(passes, elements=moved(COSMOS, 20))


@pytest.mark.slow
def test_each_fit_gives_what_its_command_gives(data, tmp_path):
    """With arguments other than the defaults, so that none is lost or swapped on the way."""
    orbeacon, launch, iod = Operator(tmp_path), data / "doppler/2019-084", data / "angles/iod"
    ranges, gps = tmp_path / "ranges.csv", data / "gnss/grace-b/COD15942.EPH"
    ranges.write_text(
        "".join((data / "relay/grace-b-simulated/ranges.csv").read_text().splitlines(True)[:600])
    )
    options = {
        "satellite": "--sat", "clock_sigma_s": "--clock-sigma", "bias_sigma_arcsec": "--bias-sigma",
        "name": "--object", "start": "--from", "end": "--to",
        "gravity_degree": "--gravity", "predict_to": "--predict-to",
    }  # fmt: skip
    for kind, files, given in [
        (
            "doppler",
            sorted(launch.glob("observations/2019-12-0[67]T*_437.17*")),
            {"elements": launch / "catalogue_tles.tle", "sites": launch / "sites.txt"}
            | {"satellite": 44827, "clock_sigma_s": 0.3},
        ),
        (
            "ephemeris",
            [data / "gnss/navigation/igs15904.sp3"],
            {"name": "G05", "satellite": 7, "gravity_degree": 6}
            | {"start": "2010-07-01T02:00", "end": "2010-07-01T12:00", "predict_to": "2010-07-01T20:00"},
        ),
        (
            "relay",
            [ranges],
            {"gps": gps, "sites": data / "relay/grace-b-simulated/sites.txt", "satellite": 7}
            | {"method": "three-step"},
        ),
        (
            "angles",
            [iod / "SATOBS-ML-19200716.txt"],
            {"sites": iod / "sat_tracking_observatories.txt", "elements": iod / "iss_catalog20160714.tle"}
            | {"clock_sigma_s": 0.2, "bias_sigma_arcsec": 30},
        ),
    ]:
        words = [word for key, value in given.items() for word in (options.get(key, f"--{key}"), value)]
        assert getattr(api, f"fit_{kind}")(files, **given).to_json() == orbeacon.json(
            "fit", kind, *files, *words
        )


def test_a_fit_of_arrays_is_within_its_own_covariance_and_survives_pickling(fit):
    time_utc_s, copy = day(2) + np.arange(0, 86_400, 900.0), pickle.loads(pickle.dumps(fit))
    for frame in ("gcrf", "ITRF"):
        errors_km = (copy.states(time_utc_s, frame) - api.propagate(COSMOS, time_utc_s, frame))[:, :3]
        variances_km2 = np.trace(copy.covariances(time_utc_s, frame)[:, :3, :3], axis1=1, axis2=2)
        assert np.sqrt(variances_km2.mean()) == pytest.approx(fit.sigma_km, rel=0.2)
        assert np.sqrt(np.mean(np.sum(errors_km**2, axis=1))) < 2 * fit.sigma_km
    assert copy.to_json() == fit.to_json()
    assert fit.covariances(day(2)).shape == (6, 6)


def test_curves_are_read_back_as_written(passes, tmp_path):
    (tmp_path / "all.tdm").write_text(api.format_doppler(passes, COSMOS.satellite))
    again = api.read_doppler(str(tmp_path / "all.tdm"), sites=FAR_EAST)
    for old, new in zip(sorted(passes, key=lambda each: each.curve.start_utc_s), again, strict=True):
        assert new.site == old.site
        assert new.curve.frequency_hz == pytest.approx(old.curve.frequency_hz, abs=0.01, rel=0)


def test_of_several_sets_the_nearest_in_time_predicts(data):
    path = data / "doppler/delfi-c3/reference.tle"
    last = max(api.read_elements(path), key=lambda each: each.epoch_utc_s)
    assert np.array_equal(api.propagate(path, last.epoch_utc_s), api.propagate(last, last.epoch_utc_s))


def test_teme_is_sgp4s_own():
    record = Satrec.twoline2rv(*api.format_elements(COSMOS).splitlines())
    assert api.propagate(COSMOS, COSMOS.epoch_utc_s + 600, "TEME") == pytest.approx(
        np.ravel(record.sgp4_tsince(10)[1:]), abs=0.02
    )


def test_a_state_is_integrated_alike_in_both_frames_and_stays_near_sgp4():
    time_utc_s = day(0) + np.array([[-1800.0, 1800]])
    radii_km = []
    for frame in ("GCRF", "ITRF"):
        start = api.propagate(COSMOS, day(0), frame)
        states = api.propagate_state(start, datetime(2024, 3, 1, tzinfo=UTC), time_utc_s, frame)
        assert states == pytest.approx(api.propagate(COSMOS, time_utc_s, frame), abs=1.0)
        radii_km.append(np.linalg.norm(states[..., :3], axis=-1))
    assert radii_km[0] == pytest.approx(radii_km[1], abs=1e-5)


def test_mistakes_and_refusals_are_our_own_errors(passes, fit, tmp_path):
    for call, message in [
        (lambda: api.fit_doppler([], elements=COSMOS), "no curves"),
        (lambda: api.fit_doppler("pass.dat", elements=COSMOS), "pass.dat: needs `sites`"),
        (lambda: api.fit_doppler(passes, elements=COSMOS, satellite=5), "elements: holds no elements of"),
        (lambda: api.fit_doppler(passes, elements=COSMOS, model="kepler"), "is not sgp4 or numerical"),
        (lambda: api.fit_doppler(passes, elements=COSMOS, clock_sigma_s=np.nan), "nan is not a number"),
        (lambda: api.fit_gnss(tmp_path.glob("*.rnx"), gps="a.sp3"), "no files"),
        (lambda: api.read_sites(tmp_path / "none.txt"), "none.txt"),
        (lambda: api.propagate(COSMOS, np.timedelta64(3, "D")), "POSIX seconds"),
        (lambda: api.propagate(COSMOS, 1000 * day(0)), "POSIX seconds"),
        (lambda: api.fit_doppler(passes, elements=COSMOS, satellite="28521"), "not a catalogue number"),
        (lambda: api.propagate_state([7000, 0, 0], 0, 0), "six numbers"),
        (lambda: fit.states(day(2), "TEME"), "is not GCRF or ITRF"),
        (lambda: fit.write_oem(tmp_path / "a.oem"), "numerical"),
    ]:
        with pytest.raises(api.InputError, match=message):
            call()
    with pytest.raises(api.OrbeaconError, match="keep the old elements"):
        api.fit_doppler(passes[0], elements=COSMOS)


def test_newer_space_weather_is_taken_up(tmp_path, monkeypatch):
    monkeypatch.setattr(space_weather, "_history", None)
    (tmp_path / "SW.csv").write_text(weather_files.as_csv(weather_files.days()))
    api.use_space_weather(tmp_path / "SW.csv")
    assert api.format_time(space_weather.last_observed_utc_s()) == "2045-03-21T00:00:00Z"


def test_curves_and_tables_take_plain_lists_and_numbers(data):
    curve = api.DopplerCurve([0, 1, 2], (400_000_002, 400_000_001, 400_000_000), sigma_hz=[1, 1, 1])
    assert curve.frequency_hz.dtype == curve.sigma_hz.dtype == float and curve.end_utc_s == 2
    with pytest.raises(api.InputError, match="frequency_hz must be plain numbers"):
        api.DopplerCurve([0], ["400e6"])
    table = api.read_ephemeris(data / "gnss/navigation/igs15904.sp3", name="G05")
    row_utc_s = float(table.time_utc_s[20])
    assert table.states_itrf(row_utc_s)[:3] == pytest.approx(table.position_itrf_km[20], abs=1e-6)
    assert table.states_itrf([row_utc_s, row_utc_s + 1]).shape == (2, 6)
