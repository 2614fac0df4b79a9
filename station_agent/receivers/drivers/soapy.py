"""Any radio that SoapySDR has a module for."""

import math
from array import array
from typing import Any

from station_agent.receivers.drivers.link import DriverError, Opened, Request, Sink
from station_agent.receivers.drivers.rtl2832 import crystal_doubts

_BUFFER_SAMPLES = 1 << 17
_POLL_US = 200_000
# SoapySDR's name, ours, and the array type of I or Q. Every module offers the last, with a full scale of 1.
# That of the first is the module's own, 2048 for a bladeRF, and Python cannot call getNativeStreamFormat.
_FORMATS = (("CS16", "ci16", "h"), ("CF32", "cf32", "f"))


def stream(request: Request, sink: Sink) -> None:
    try:
        import SoapySDR
    except ImportError:
        raise DriverError("SoapySDR is not installed; apt install python3-soapysdr") from None
    try:
        device = SoapySDR.Device(request.device)
    except RuntimeError as error:
        raise DriverError(
            f"SoapySDR cannot open {request.device!r}: {error}; check the plug and the radio's module"
        ) from None
    try:
        _relay(SoapySDR, device, request, sink)
    except RuntimeError as error:
        raise DriverError(f"SoapySDR failed: {error}") from None
    finally:
        if request.bias_tee:
            _set_bias_tee(device, False)
        device.close()


def _configure(device: Any, receive: int, request: Request) -> tuple[list[int], list[str]]:
    """Gives the channels, and any doubts of their tuning."""
    centers_hz = [request.center_hz, *filter(None, [request.second_center_hz])]
    if len(centers_hz) > max(1, device.getNumChannels(receive)):
        raise DriverError(
            "the radio has one channel; unset phase.two_channels, or choose its mode in radio.device"
        )
    rate_hz = _offered_rate_hz(device.getSampleRateRange(receive, 0), request.rate_hz)
    doubts = crystal_doubts(device.getHardwareKey())
    for channel, center_hz in enumerate(centers_hz):
        antennas = () if request.antenna is None else device.listAntennas(receive, channel)
        if request.antenna in antennas:
            device.setAntenna(receive, channel, request.antenna)
        # A second channel may have inputs of other names, and then keeps its own.
        elif request.antenna is not None and not channel:
            raise DriverError(f"the radio has no antenna {request.antenna!r}, only {', '.join(antennas)}")
        device.setSampleRate(receive, channel, rate_hz)
        device.setFrequency(receive, channel, center_hz)
        # Some modules only echo the frequency, and some radios reach further than their module says.
        ranges = device.getFrequencyRange(receive, channel)
        if ranges and not any(each.minimum() <= center_hz <= each.maximum() for each in ranges):
            doubts.append(f"its module offers {_in_words(ranges, 1e6)} MHz, not {center_hz / 1e6:.3f}")
        if device.hasGainMode(receive, channel):
            device.setGainMode(receive, channel, request.gain_db is None)
        if request.gain_db is not None:
            device.setGain(receive, channel, request.gain_db)
    if (
        len(centers_hz) == 2
        and abs(device.getFrequency(receive, 0) - device.getFrequency(receive, 1)) < rate_hz
    ):
        raise DriverError("the radio's two channels share one tuner, so it cannot take two bands")
    if request.bias_tee and not _set_bias_tee(device, True):
        raise DriverError("the radio's SoapySDR module has no bias tee setting")
    return list(range(len(centers_hz))), doubts


def _offered_rate_hz(ranges: Any, asked_hz: float) -> float:
    """The lowest that is at least as asked. Some modules take any rate, and echo it though they lack it.

    SoapySDR gives a module's `listSampleRates` as ranges of one rate each.
    """
    rates_hz = []
    for each in ranges or ():
        low_hz, step_hz = each.minimum(), each.step()
        rate_hz = max(asked_hz, low_hz)
        if step_hz:
            rate_hz = low_hz + step_hz * math.ceil((rate_hz - low_hz) / step_hz)
        if rate_hz <= each.maximum():
            rates_hz.append(rate_hz)
    if ranges and not rates_hz:
        offered = f"the radio gives {_in_words(ranges, 1)} samples a second"
        raise DriverError(f"{offered}, not {asked_hz:.0f}; set radio.sample_rate_hz to one of those")
    return min(rates_hz, default=asked_hz)


def _in_words(ranges: Any, unit_hz: float) -> str:
    ends = (dict.fromkeys((each.minimum(), each.maximum())) for each in ranges)
    return ", ".join(" to ".join(f"{hz / unit_hz:.10g}" for hz in each) for each in ends)


def _set_bias_tee(device: Any, on: bool) -> bool:
    """Each module has its own name for it.

    A bladeRF has `biastee_tx` and `biastee_rx`, for two ports. A HackRF's `bias_tx` powers its only one.
    """
    keys = [each.key for each in device.getSettingInfo() if "bias" in each.key.lower()]
    key = min(keys, key=lambda name: ("rx" not in name.lower(), "tx" in name.lower()), default=None)
    if key is not None:
        device.writeSetting(key, "true" if on else "false")
    return key is not None


def _relay(soapy: Any, device: Any, request: Request, sink: Sink) -> None:
    receive = soapy.SOAPY_SDR_RX
    channels, doubts = _configure(device, receive, request)
    offered = () if request.needs_full_scale else device.getStreamFormats(receive, 0)
    theirs, ours, type_code = next((each for each in _FORMATS if each[0] in offered), _FORMATS[-1])
    buffers = [array(type_code, [0]) * (2 * _BUFFER_SAMPLES) for _ in channels]
    samples = device.setupStream(receive, theirs, channels)
    try:
        if error := device.activateStream(samples):
            raise RuntimeError(soapy.errToStr(error))
        first_hz, *others_hz = (device.getFrequency(receive, channel) for channel in channels)
        rate_hz, second_hz = device.getSampleRate(receive, 0), next(iter(others_hz), None)
        sink.opened(Opened(str(device), ours, first_hz, rate_hz, second_hz, doubts))
        while not sink.stopping.is_set():
            count = device.readStream(samples, buffers, _BUFFER_SAMPLES, timeoutUs=_POLL_US).ret
            if count > 0:
                sink.samples(_in_turns(buffers, count))
            elif count in (soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION):
                sink.note_loss()
            elif count not in (0, soapy.SOAPY_SDR_TIMEOUT):
                raise RuntimeError(soapy.errToStr(count))
    finally:
        device.deactivateStream(samples)
        device.closeStream(samples)


def _in_turns(buffers: "list[array[Any]]", count: int) -> bytes:
    """The first samples of each channel, a sample of each in turn."""
    parts = [memoryview(buffer)[: 2 * count].tobytes() for buffer in buffers]
    if len(parts) == 1:
        return parts[0]
    whole = "I" if buffers[0].itemsize == 2 else "Q"
    joined = array(whole, b"".join(parts))
    for channel, part in enumerate(parts):
        joined[channel :: len(parts)] = array(whole, part)
    return joined.tobytes()
