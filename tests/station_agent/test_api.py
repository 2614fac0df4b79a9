import numpy as np
import pytest

from station_agent import api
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


def test_blocks_give_ranges():
    sky = RelaySky()
    blocks = sky.record(VHF, 29.7, 0.6, 10, rate_hz=1.024e6)
    (ranges,) = api.measure_ranges({VHF: blocks}, sky.forecast(), locked_clock=True).passes
    assert len(ranges) >= 8 and np.abs(sky.errors_m(ranges)).max() < 20


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: api.from_samples(np.zeros(9), 8e3, 400e6, 1.6e9), "complex numbers, not float64"),
        (lambda: api.from_samples([1j], 2.4, 400e6, 1.6e9), "sample rate must be"),
        (lambda: api.extract_beacon([], 400e6, Flyby().elements), "need a site"),
        (lambda: api.measure_ranges({}), "no samples"),
    ],
    ids=["real samples", "rate in MHz", "no site", "no band"],
)
def test_misuse_is_named(call, cause):
    with pytest.raises(api.InputError, match=cause):
        call()
