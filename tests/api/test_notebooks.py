"""Times in every form, and results that read well when they are printed."""

import dataclasses
import inspect
from dataclasses import replace
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest

from central import api
from common.formats.content_files import read_contents
from station_agent import api as station_api
from tests.central.scenes import COSMOS, FAR_EAST, day, moved, observe
from tests.station_agent.phase.phase_trials import Trial

SITE = FAR_EAST[0]
TIMES_UTC_S = day(1) + np.array([[0.0, 60.25], [120.0, 180.5]])
TEXTS = [["2024-03-02", "2024-03-02T00:01:00.25Z"], ["2024-03-02T03:02+03:00", "2024-062T00:03:00.5"]]
MIDNIGHT = datetime.fromisoformat("2024-03-02")
MOMENTS = [[MIDNIGHT + timedelta(seconds=each) for each in row] for row in (TIMES_UTC_S - day(1)).tolist()]
FORMS = {
    "text": TEXTS,
    "text array": np.array(TEXTS),
    "datetime": MOMENTS,
    "datetime64[ms]": np.array(MOMENTS, "datetime64[ms]"),
    "datetime64[ns]": np.array(MOMENTS, "datetime64[ns]"),
    "mixed": [
        [date(2024, 3, 2), day(1) + 60.25],
        [datetime(2024, 3, 1, 19, 2, tzinfo=timezone(timedelta(hours=-5))), "2024-03-02 00:03:00.5"],
    ],
}


@pytest.fixture(scope="module")
def passes():
    return observe(COSMOS, day(0), day(1), step_s=30)


@pytest.fixture(scope="module")
def fit(passes):
    return api.fit_doppler(passes, elements=moved(COSMOS, 5))


@pytest.fixture(scope="module")
def table():
    time_utc_s = day(1) + 60 * np.arange(-10.0, 10)
    states = api.propagate(COSMOS, time_utc_s, "ITRF")
    return api.Ephemeris("A", time_utc_s, states[:, :3], states[:, 3:], np.zeros(20), np.zeros(20, bool))


@pytest.fixture(scope="module")
def measured():
    return Trial(-8, 16).measure()


@pytest.mark.parametrize("times", FORMS.values(), ids=FORMS)
def test_arrays_of_times_in_any_form_give_what_seconds_give(times, fit, table):
    for call in (
        api.parse_time,
        lambda own: api.propagate(COSMOS, own),
        lambda own: api.predict_frequency_hz(COSMOS, SITE, own, 400e6),
        station_api.prediction_from_elements(COSMOS, SITE, 400e6),
        fit.states,
        fit.covariances,
        table.states_itrf,
        lambda own: table.clock_offset_s(own[0]),
        lambda own: api.DopplerCurve(own[1], [400e6, 400e6]).time_utc_s,
    ):
        np.testing.assert_allclose(call(times), call(TIMES_UTC_S), rtol=1e-14)
    assert (api.to_datetime64(times) == FORMS["datetime64[ms]"]).all()
    assert api.format_time(times, 2)[1].tolist() == ["2024-03-02T00:02:00.00Z", "2024-03-02T00:03:00.50Z"]


@pytest.mark.parametrize(
    "time", ["2024-03-02", date(2024, 3, 2), MOMENTS[0][0], np.datetime64("2024-03-02")], ids=repr
)
def test_one_time_in_any_form(time, table, tmp_path):
    assert api.parse_time(time) == day(1) and type(api.parse_time(time)) is float
    assert api.format_time(time) == "2024-03-02T00:00:00Z" and api.propagate(COSMOS, time).shape == (6,)
    assert api.find_passes(COSMOS, SITE, time, day(1.5)) == api.find_passes(COSMOS, SITE, day(1), day(1.5))
    assert replace(COSMOS, epoch_utc_s=time) == replace(COSMOS, epoch_utc_s=day(1))
    assert api.elements_from_state(api.propagate(COSMOS, time), time).epoch_utc_s == day(1)
    assert (
        api.compare(COSMOS, table, start=time).time_utc_s[0]
        == table.between(time, day(2)).time_utc_s[0]
        == day(1)
    )
    (block,) = station_api.from_samples([1j], 8e3, 400e6, time)
    (tmp_path / "a.cu8").write_bytes(bytes(range(200)))
    recording = station_api.open_recording(tmp_path / "a.cu8", "cu8", 8e3, 400e6, time)
    assert (
        block.start_utc_s == replace(block, start_utc_s=time).start_utc_s == recording.start_utc_s == day(1)
    )
    assert (
        repr(recording) == "<Recording: a.cu8, from 2024-03-02T00:00:00Z, 8000 samples a second at 400 MHz>"
    )


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (["2024-03-02", "soon"], "'soon' is not a time"),
        (np.array(["2024-03-02", "NaT"], "datetime64[s]"), "missing"),
        ([day(1), None], "must be ISO 8601"),
        (timedelta(1), "must be ISO 8601"),
        (True, "must be ISO 8601"),
        (np.nan, "before the year 2286"),
        ([[0.0], [0.0, 1.0]], "one length"),
    ],
)
def test_what_is_no_time_is_refused(time, cause):
    with pytest.raises(api.InputError, match=cause):
        api.propagate(COSMOS, time)


def test_several_times_are_refused_where_one_is_wanted():
    with pytest.raises(api.InputError, match="start: must be one time, not 2"):
        api.find_passes(COSMOS, SITE, TEXTS[0], day(2))


def test_results_print_as_one_short_line_with_calendar_times(passes, table, measured):
    found = api.identify(passes, elements=COSMOS)
    assert (
        repr(COSMOS)
        == "<ElementSet: 28521 COSMOS 2414, epoch 2024-03-01T00:00:00Z, 907 x 964 km at 82.95 deg>"
    )
    assert (
        repr(api.Pass(day(1), day(1) + 600, 45))
        == "<Pass: 2024-03-02T00:00:00Z to 00:10:00Z, up to 45.0 deg>"
    )
    assert "object 28521" in repr(found) and "COSMOS 2414" in repr(found.candidates[0])
    (own,) = measured.passes
    track = station_api.MovingTrack(passes[0].curve, "carrier")
    (block,) = station_api.from_samples([1j], 8e3, 400e6, day(1))
    for result in (
        passes[0],
        passes[0].curve,
        table,
        measured,
        *measured.bands,
        own,
        own.phase,
        own.content,
        track,
        block,
    ):
        text = repr(result)
        assert text.startswith(f"<{type(result).__name__}: ") and len(text) < 400 and "\n" not in text
        assert ":00" in text or "Z to " in text
    assert repr(station_api.Ranging((), ("no code",))) == "<Ranging: nothing measured; no code>"


@pytest.mark.parametrize("module", [api, station_api])
def test_no_public_class_prints_its_arrays_or_raw_seconds(module):
    for kind in filter(dataclasses.is_dataclass, (getattr(module, name) for name in module.__all__)):
        if inspect.unwrap(kind.__repr__).__code__.co_filename == "<string>":
            for field in dataclasses.fields(kind):
                assert "utc_s" not in field.name and not str(field.type).startswith("numpy"), kind


def test_what_a_station_measures_can_be_written_for_the_fits(measured, tmp_path):
    (curve,), (own,) = measured.bands[0].curves, measured.passes
    (tmp_path / "a.tdm").write_text(station_api.format_doppler([curve], SITE, 5))
    (read,) = api.read_doppler(tmp_path / "a.tdm", sites=SITE)
    assert read.curve.frequency_hz == pytest.approx(curve.frequency_hz, abs=1e-3)
    (tmp_path / "tec.csv").write_text(station_api.format_content(measured.passes, "Here"))
    ((label, content),) = read_contents([tmp_path / "tec.csv"], str)
    assert label == "Here" and content.relative_tecu == pytest.approx(own.content.relative_tecu, abs=1e-3)
    assert station_api.format_phase(measured.passes, "Here").count(",Here,") == len(own.phase)
