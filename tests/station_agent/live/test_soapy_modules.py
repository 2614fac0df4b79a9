"""The SoapySDR driver on stand-ins that answer as the source of other radios' modules does."""

import sys
import threading
from array import array
from types import SimpleNamespace

import pytest

from station_agent.receivers.drivers import soapy
from station_agent.receivers.drivers.link import DriverError, Request


def span(low, high=None, step=0):
    return SimpleNamespace(minimum=lambda: low, maximum=lambda: high or low, step=lambda: step)


class Device:
    """It echoes any rate and frequency. Channel c gives the samples (c, 0), (c, 1), (c, 2)."""

    def __init__(self, channels=1, tuners=1, **answers):
        self.written, self._rate_hz, self._tuned_hz = [], 0.0, [0.0] * tuners
        self._answers = {"getNumChannels": channels, "getStreamFormats": ["CS16", "CF32"]} | answers

    def __getattr__(self, name):
        return lambda *_: self._answers.get(name)

    def setSampleRate(self, _direction, _channel, hz):
        self._rate_hz = hz

    def getSampleRate(self, *_):
        return self._rate_hz

    def setFrequency(self, _direction, channel, hz):
        self._tuned_hz[channel % len(self._tuned_hz)] = hz

    def getFrequency(self, _direction, channel):
        return self._tuned_hz[channel % len(self._tuned_hz)]

    def writeSetting(self, *setting):
        self.written.append(setting)

    def readStream(self, _stream, buffers, _count, **_):
        for channel, buffer in enumerate(buffers):
            buffer[:6] = array(buffer.typecode, [channel, 0, channel, 1, channel, 2])
        return SimpleNamespace(ret=3)


def stream(monkeypatch, device, center_hz=400e6, rate_hz=1e6, **more):
    monkeypatch.setitem(sys.modules, "SoapySDR", SimpleNamespace(Device=lambda _: device, SOAPY_SDR_RX=1))
    got, stopping = [], threading.Event()
    sink = SimpleNamespace(
        stopping=stopping, opened=got.append, samples=lambda data: (got.append(data), stopping.set())
    )
    soapy.stream(Request("soapysdr", "", center_hz, rate_hz, **more), sink)
    return got


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        (["xb200", "biastee_tx", "biastee_rx"], "biastee_rx"),
        (["bias_tx"], "bias_tx"),
        (["biastee"], "biastee"),
    ],
    ids=["bladeRF", "HackRF", "Airspy"],
)
def test_the_bias_tee_powers_the_receiving_port(monkeypatch, keys, key):
    device = Device(getSettingInfo=[SimpleNamespace(key=each) for each in keys])
    stream(monkeypatch, device, bias_tee=True)
    assert device.written == [(key, "true"), (key, "false")]


@pytest.mark.parametrize(
    ("ranges", "rate_hz"),
    [
        ([span(10e6), span(2.5e6)], 2.5e6),
        ([span(225_001, 300e3), span(900_001, 3.2e6)], 240e3),
        ([span(520_834, 61.44e6)], 520_834),
        ([span(100e3, 1e6, 100e3)], 300e3),
        ([], 240e3),
    ],
    ids=["Airspy", "RTL-SDR", "a least rate", "steps", "unstated"],
)
def test_the_lowest_rate_that_the_radio_has_and_that_holds_the_band_is_taken(monkeypatch, ranges, rate_hz):
    assert stream(monkeypatch, Device(getSampleRateRange=ranges), rate_hz=240e3)[0].rate_hz == rate_hz


def test_a_radio_too_slow_for_the_band_names_its_rates(monkeypatch):
    with pytest.raises(DriverError, match="gives 192000, 768000 samples a second, not 2400000"):
        stream(monkeypatch, Device(getSampleRateRange=[span(192e3), span(768e3)]), rate_hz=2.4e6)


def test_an_echoed_frequency_outside_the_modules_range_is_doubted(monkeypatch):
    airspy = Device(getFrequencyRange=[span(24e6, 1.8e9)])
    assert stream(monkeypatch, airspy, 2.2e9)[0].doubts == ["its module offers 24 to 1800 MHz, not 2200.000"]
    assert not stream(monkeypatch, airspy)[0].doubts


def test_levels_are_judged_in_floats_as_whole_numbers_have_no_one_full_scale(monkeypatch):
    formats = [
        stream(monkeypatch, Device(), needs_full_scale=each)[0].sample_format for each in (False, True)
    ]
    assert formats == ["ci16", "cf32"]


def test_the_driver_sends_two_channels_in_turns(monkeypatch):
    opened, data = stream(monkeypatch, Device(2, 2), second_center_hz=150e6)
    assert (opened.center_hz, opened.second_center_hz) == (400e6, 150e6)
    assert list(array("h", data)) == [0, 0, 1, 0, 0, 1, 1, 1, 0, 2, 1, 2]


@pytest.mark.parametrize(("channels", "cause"), [(1, "has one channel"), (2, "share one tuner")])
def test_a_radio_that_cannot_take_two_bands_is_told(monkeypatch, channels, cause):
    with pytest.raises(DriverError, match=cause):
        stream(monkeypatch, Device(channels, 1), second_center_hz=150e6)
