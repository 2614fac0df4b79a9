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
        _configure(device, SoapySDR.SOAPY_SDR_RX, request)
        _relay(SoapySDR, device, sink)
    except RuntimeError as error:
        raise DriverError(f"SoapySDR failed: {error}") from None
    finally:
        if request.bias_tee:
            _set_bias_tee(device, False)
        device.close()


def _configure(device: Any, receive: int, request: Request) -> None:
    if request.antenna is not None:
        if request.antenna not in (antennas := device.listAntennas(receive, 0)):
            raise DriverError(f"the radio has no antenna {request.antenna!r}, only {', '.join(antennas)}")
        device.setAntenna(receive, 0, request.antenna)
    device.setSampleRate(receive, 0, request.rate_hz)
    device.setFrequency(receive, 0, request.center_hz)
    if device.hasGainMode(receive, 0):
        device.setGainMode(receive, 0, request.gain_db is None)
    if request.gain_db is not None:
        device.setGain(receive, 0, request.gain_db)
    if request.bias_tee and not _set_bias_tee(device, True):
        raise DriverError("the radio's SoapySDR module has no bias tee setting")


def _set_bias_tee(device: Any, on: bool) -> bool:
    """Each module has its own name for it, such as `biastee` or `bias_tx`."""
    key = next((each.key for each in device.getSettingInfo() if "bias" in each.key.lower()), None)
    if key is not None:
        device.writeSetting(key, "true" if on else "false")
    return key is not None


def _relay(soapy: Any, device: Any, sink: Sink) -> None:
    receive = soapy.SOAPY_SDR_RX
    offered = device.getStreamFormats(receive, 0)
    theirs, ours, type_code = next((each for each in _FORMATS if each[0] in offered), _FORMATS[-1])
    buffer = array(type_code, [0]) * (2 * _BUFFER_SAMPLES)
    samples = device.setupStream(receive, theirs, [0])
    try:
        if error := device.activateStream(samples):
            raise RuntimeError(soapy.errToStr(error))
        sink.opened(
            Opened(str(device), ours, device.getFrequency(receive, 0), device.getSampleRate(receive, 0))
        )
        while not sink.stopping.is_set():
            count = device.readStream(samples, [buffer], _BUFFER_SAMPLES, timeoutUs=_POLL_US).ret
            if count > 0:
                sink.samples(memoryview(buffer)[: 2 * count].tobytes())
            elif count in (soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION):
                sink.note_loss()
            elif count not in (0, soapy.SOAPY_SDR_TIMEOUT):
                raise RuntimeError(soapy.errToStr(count))
    finally:
        device.deactivateStream(samples)
        device.closeStream(samples)
