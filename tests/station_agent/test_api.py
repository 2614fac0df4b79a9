import numpy as np
import pytest

from common.formats.element_files import format_elements
from common.formats.gnss_writers import format_navigation
from station_agent import api
from station_agent.receivers.formats.sigmf_writer import SigmfWriter
from tests.signals import Capture, Flyby, errors_hz, rms
from tests.station_agent.relay.relay_sky import VHF, RelaySky


def test_complex_samples_give_a_curve():
    flyby, capture = Flyby(), Capture(20)
    truth = flyby.skyfield_truth(offset_hz=600)
    samples = capture.carrier(truth, 30) + capture.noise()
    source = api.from_samples(samples, capture.rate_hz, capture.center_hz, capture.start_utc_s)
    found = api.extract_beacon(source, flyby.carrier_hz, flyby.elements, flyby.site)
    assert len(found.curves[0]) == 20 and rms(errors_hz(found.curves[0], truth)) < 0.03
    assert found.offset_hz == pytest.approx(600, abs=30)


def test_a_recording_and_files_of_orbits_give_ranges(tmp_path):
    sky = RelaySky()
    with SigmfWriter(tmp_path / "vhf") as writer:
        for block in sky.record(VHF, 29.7, 0.6, 10, rate_hz=1.024e6):
            writer.write(block)
    (tmp_path / "relay.tle").write_text(format_elements([sky.stale_elements()], "tle"))
    (tmp_path / "gps.nav").write_text(format_navigation(sky.gps))
    (elements,) = api.read_elements(f"{tmp_path}/relay.tle")
    sources = {VHF: api.open_recording(f"{tmp_path}/vhf")}
    (ranges,) = api.measure_ranges(
        sources, elements, sky.site, [tmp_path / "gps.nav"], locked_clock=True
    ).passes
    assert len(ranges) >= 8 and np.abs(sky.errors_m(ranges)).max() < 20


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: api.from_samples(np.zeros(9), 8e3, 400e6, 1.6e9), "complex numbers, not float64"),
        (lambda: api.from_samples([1j], 2.4, 400e6, 1.6e9), "sample rate must be"),
        (lambda: api.extract_beacon([], 400e6, Flyby().elements), "need a site"),
        (lambda: api.measure_ranges({}), "no samples"),
        (lambda: api.measure_ranges({VHF: []}, Flyby().elements), "needs all of"),
    ],
    ids=["real samples", "rate in MHz", "no site", "no band", "no GPS orbits"],
)
def test_misuse_is_named(call, cause):
    with pytest.raises(api.InputError, match=cause):
        call()
