"""An RTL-SDR on USB, through pyrtlsdr.

The dongle's own ppm setting is left alone: it is a whole number, and pyrtlsdr closes the device when it is
set to the value it has. Reads are asynchronous, since samples are lost between two synchronous ones.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from station_agent.receivers.drivers.link import DriverError, Opened, Request, Sink
from station_agent.receivers.drivers.rtl2832 import TUNER_NAMES, crystal_doubts, true_rate_hz

# librtlsdr keeps 15 buffers in flight, which is how long this process may be kept waiting.
_BUFFER_S = 0.06
_BUFFER_MULTIPLE_BYTES = 16384
_ADVICE = {
    -3: "no permission to open the RTL-SDR; install the rtl-sdr udev rules and join the plugdev group",
    -6: "the RTL-SDR is busy; stop the program that has it, or blacklist the dvb_usb_rtl28xxu module",
}


def stream(request: Request, sink: Sink) -> None:
    dongle = _open(request.device, request.is_coherent)

    def take(buffer: Any, _context: object) -> None:
        if sink.stopping.is_set():
            dongle.cancel_read_async()
        else:
            # A copy, as the library fills this buffer again.
            sink.samples(bytes(buffer))

    center_hz, rate_hz = round(request.center_hz), round(request.rate_hz)
    try:
        dongle.set_sample_rate(rate_hz)
        dongle.set_center_freq(center_hz)
        dongle.set_gain("auto" if request.gain_db is None else request.gain_db)
        if request.bias_tee:
            dongle.set_bias_tee(True)
        # pyrtlsdr's getters only echo the request, rounded.
        sink.opened(Opened("RTL-SDR", "cu8", center_hz, true_rate_hz(rate_hz), doubts=_doubts(dongle)))
        multiples = round(2 * rate_hz * _BUFFER_S / _BUFFER_MULTIPLE_BYTES)
        dongle.read_bytes_async(take, multiples * _BUFFER_MULTIPLE_BYTES)
    except OSError as error:
        raise DriverError(f"the RTL-SDR failed: {getattr(error, 'msg', error)}") from None
    finally:
        # After most errors pyrtlsdr has freed the device, and any call on it would crash.
        if dongle.device_opened and request.bias_tee:
            with suppress(OSError):
                dongle.set_bias_tee(False)
        dongle.close()
    if not sink.stopping.is_set():
        raise DriverError("the RTL-SDR was lost; check its USB plug and power")


def _doubts(dongle: Any) -> list[str]:
    """A library that knows the V4 holds its name. pyrtlsdrlib has builds that do and that do not."""
    from rtlsdr import librtlsdr

    doubts = crystal_doubts(TUNER_NAMES.get(dongle.get_tuner_type(), ""))
    with suppress(OSError):
        if doubts and b"Blog V4" in Path(librtlsdr._name).read_bytes():
            return []
    return doubts


def _open(serial: str, is_coherent: bool) -> Any:
    try:
        from rtlsdr import RtlSdr
    except (ImportError, AttributeError) as error:
        # Debian's librtlsdr lacks functions that pyrtlsdr looks up on import.
        raise DriverError(f"pyrtlsdr cannot be loaded ({error}); pip install 'orbeacon[rtlsdr]'") from None
    from rtlsdr import librtlsdr

    if not librtlsdr.rtlsdr_get_device_count():
        raise DriverError("no RTL-SDR is plugged in")
    try:
        serials = RtlSdr.get_device_serial_addresses() if serial else [serial]
        if serial not in serials:
            raise DriverError(f"no RTL-SDR has the serial number {serial!r}; found {', '.join(serials)}")
        # The tuner's dithering makes its phase wander.
        return RtlSdr(serials.index(serial), dithering_enabled=not is_coherent)
    except OSError as error:
        raise DriverError(_ADVICE.get(error.errno or 0, f"the RTL-SDR cannot be opened: {error}")) from None
