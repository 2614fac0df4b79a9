"""Any radio that SoapySDR has a module for."""

from array import array
from typing import Any

from station_agent.receivers.drivers.link import DriverError, Opened, Request, Sink

_BUFFER_SAMPLES = 1 << 17
_POLL_US = 200_000
# SoapySDR's name, ours, and the array type of I or Q. Every module offers the last.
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
        _relay(SoapySDR, device, _configure(device, SoapySDR.SOAPY_SDR_RX, request), sink)
    except RuntimeError as error:
        raise DriverError(f"SoapySDR failed: {error}") from None
    finally:
        if request.bias_tee:
            _set_bias_tee(device, False)
        device.close()


def _configure(device: Any, receive: int, request: Request) -> list[int]:
    """Gives the channels."""
    centers_hz = [request.center_hz, *filter(None, [request.second_center_hz])]
    if len(centers_hz) > max(1, device.getNumChannels(receive)):
        raise DriverError(
            "the radio has one channel; unset phase.two_channels, or choose its mode in radio.device"
        )
    for channel, center_hz in enumerate(centers_hz):
        antennas = () if request.antenna is None else device.listAntennas(receive, channel)
        if request.antenna in antennas:
            device.setAntenna(receive, channel, request.antenna)
        # A second channel may have inputs of other names, and then keeps its own.
        elif request.antenna is not None and not channel:
            raise DriverError(f"the radio has no antenna {request.antenna!r}, only {', '.join(antennas)}")
        device.setSampleRate(receive, channel, request.rate_hz)
        device.setFrequency(receive, channel, center_hz)
        if device.hasGainMode(receive, channel):
            device.setGainMode(receive, channel, request.gain_db is None)
        if request.gain_db is not None:
            device.setGain(receive, channel, request.gain_db)
    if (
        len(centers_hz) == 2
        and abs(device.getFrequency(receive, 0) - device.getFrequency(receive, 1)) < request.rate_hz
    ):
        raise DriverError("the radio's two channels share one tuner, so it cannot take two bands")
    if request.bias_tee and not _set_bias_tee(device, True):
        raise DriverError("the radio's SoapySDR module has no bias tee setting")
    return list(range(len(centers_hz)))


def _set_bias_tee(device: Any, on: bool) -> bool:
    """Each module has its own name for it, such as `biastee` or `bias_tx`."""
    key = next((each.key for each in device.getSettingInfo() if "bias" in each.key.lower()), None)
    if key is not None:
        device.writeSetting(key, "true" if on else "false")
    return key is not None


def _relay(soapy: Any, device: Any, channels: list[int], sink: Sink) -> None:
    receive = soapy.SOAPY_SDR_RX
    offered = device.getStreamFormats(receive, 0)
    theirs, ours, type_code = next((each for each in _FORMATS if each[0] in offered), _FORMATS[-1])
    buffers = [array(type_code, [0]) * (2 * _BUFFER_SAMPLES) for _ in channels]
    samples = device.setupStream(receive, theirs, channels)
    try:
        if error := device.activateStream(samples):
            raise RuntimeError(soapy.errToStr(error))
        first_hz, *others_hz = (device.getFrequency(receive, channel) for channel in channels)
        sink.opened(Opened(str(device), ours, first_hz, device.getSampleRate(receive, 0), *others_hz))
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
