"""The station's settings.

To add a section, subclass `Section`, describe each field, and give `Settings` a field of that type with a
default.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from common.errors import InputError
from common.protocol.keys import check_public_key
from common.protocol.sockets import check_address
from common.runtime.addresses import split_address
from common.sites import MAX_NAME_LENGTH
from station_agent.receivers.drivers.rtl2832 import takes_rate

SETTINGS_VERSION = 1
SURVEY_WIDTHS_HZ = (2e3, 500e3)


def _host_and_port(text: str) -> str:
    split_address(text)
    return text


def check_name(text: str) -> str:
    if not (text.strip() and text.isprintable() and len(text) <= MAX_NAME_LENGTH):
        raise InputError(f"a station's name must be 1 to {MAX_NAME_LENGTH} printable characters")
    return text.strip()


def check_survey_band(band_hz: tuple[float, float]) -> tuple[float, float]:
    (low_hz, high_hz), (least_hz, most_hz) = band_hz, SURVEY_WIDTHS_HZ
    if not 2e6 <= low_hz < high_hz <= 40e9:
        raise InputError("a band is a low and a high frequency in Hz, between 2 MHz and 40 GHz")
    if not least_hz <= high_hz - low_hz <= most_hz:
        raise InputError(f"a survey's band must be {least_hz / 1e3:g} to {most_hz / 1e3:g} kHz wide")
    return band_hz


def _checked_by(check: Callable[[Any], Any]) -> AfterValidator:
    def validate(value: object) -> object:
        try:
            return check(value)
        except InputError as error:
            raise ValueError(error.cause) from None

    return AfterValidator(validate)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class StationSection(Section):
    name: Annotated[str, _checked_by(check_name)] = Field(
        description="Shown in logs and by `status`. The server knows the station by its key, not by this."
    )


class CentralSection(Section):
    address: Annotated[str, _checked_by(check_address)] = Field(
        description="Where `orbeacon serve` listens, as tcp://HOST:PORT."
    )
    public_key: Annotated[str, _checked_by(check_public_key)] = Field(
        description="The server's public key, as `orbeacon init` prints it."
    )
    health_interval_s: float = Field(
        default=300.0, ge=1, le=3600, description="Seconds between health reports to the server."
    )


class RadioSection(Section):
    driver: Literal["none", "rtlsdr", "rtl_tcp", "soapysdr"] = Field(
        default="none",
        description='"rtlsdr", "rtl_tcp" or "soapysdr". With "none" no pass is recorded.',
    )
    device: str = Field(
        default="",
        validate_default=True,
        description="rtlsdr: a serial number, or empty for the first dongle. rtl_tcp: HOST:PORT. "
        'soapysdr: its device arguments, such as "driver=airspy".',
    )
    sample_rate_hz: float | None = Field(
        default=None,
        ge=8e3,
        le=10e6,
        description="Unset: the lowest of an RTL-SDR's exact rates that holds the pass's beacons.",
    )
    gain_db: float | None = Field(default=None, ge=-20, le=120, description="Unset: automatic gain.")
    ppm: float = Field(
        default=0.0,
        ge=-200,
        le=200,
        description="How fast the radio's oscillator runs. Positive if signals show below their frequency.",
    )
    bias_tee: bool = Field(default=False, description="Power an amplifier through the cable during passes.")
    antenna: str | None = Field(default=None, description="soapysdr only: the name of the input.")
    latency_s: float = Field(
        default=0.0,
        ge=0,
        le=2,
        description="The least delay from antenna to host, taken off the time stamps.",
    )
    max_offset_hz: float | None = Field(
        default=None,
        ge=0,
        le=500e3,
        description="How far from nominal to search for a carrier, Doppler aside. Unset: 15 kHz or 30 ppm.",
    )

    @field_validator("device")
    @classmethod
    def _check_device(cls, device: str, others: ValidationInfo) -> str:
        if others.data.get("driver") == "rtl_tcp":
            split_address(device)
        # Without it SoapySDR searches the network, and may settle on the sound card.
        if others.data.get("driver") == "soapysdr" and "driver=" not in device.replace(" ", ""):
            raise ValueError('it must name the SoapySDR module, as in "driver=airspy"')
        return device

    @field_validator("sample_rate_hz")
    @classmethod
    def _check_rate(cls, rate_hz: float | None, others: ValidationInfo) -> float | None:
        if rate_hz and others.data.get("driver") in ("rtlsdr", "rtl_tcp") and not takes_rate(rate_hz):
            raise ValueError("an RTL-SDR gives 225001 to 300000, or 900001 to 2400000, without loss")
        return rate_hz


class RelaySection(Section):
    radio_band_hz: float | None = Field(
        default=None,
        ge=1e6,
        le=1e11,
        description="The band of a GPS relay that the radio takes. A second radio takes the other. "
        "Unset: the relay's first.",
    )
    vhf_delay_ns: float = Field(
        default=0.0,
        ge=-1e6,
        le=1e6,
        description="The delay of antenna, cable and receiver below 300 MHz, taken off the ranges.",
    )
    uhf_delay_ns: float = Field(
        default=0.0,
        ge=-1e6,
        le=1e6,
        description="The same above 300 MHz. An error of 51 ns between the two is 1 TECU.",
    )
    locked_clock: bool = Field(
        default=False,
        description="The receivers sample by one GPS-disciplined clock, and start on its pulse of a whole "
        "second. Electron content needs it. Leave it off for ordinary dongles.",
    )
    max_offset_hz: float | None = Field(
        default=None,
        ge=0,
        le=200e3,
        description="How far the relay's oscillator and the radio's may move the carriers. Unset: 15 kHz.",
    )


class PhaseSection(Section):
    two_channels: bool = Field(
        default=False,
        description="The radio is a SoapySDR one with two tuners, and takes both bands of a beacon.",
    )
    shared_clock: bool = Field(
        default=False,
        description="The radio and the second radio run on one crystal. Without it they give Doppler on both "
        "bands of a beacon, but no phase.",
    )
    radio_band_hz: float | None = Field(
        default=None,
        ge=1e6,
        le=1e11,
        description="The radio, or its first channel, takes the band of a beacon that is nearer to this. "
        "Unset: as relay.radio_band_hz, or else the beacon's first.",
    )
    tuning_errors_hz: tuple[tuple[float, float, Annotated[float, Field(ge=-1e5, le=1e5)]], ...] = Field(
        default=(),
        description="[lower centre, higher centre, error] for each pair of tunings. The error is how far "
        "above its centre the higher band is really tuned. `doctor` lists those that are missing.",
    )
    stream_offset_s: float = Field(
        default=0.0, ge=-1, le=1, description="How much later the higher band's samples are stamped."
    )


class ClockSection(Section):
    gpsd: Annotated[str, AfterValidator(_host_and_port)] | None = Field(
        default=None, description='Where gpsd listens on this host, usually "localhost:2947".'
    )
    source: Literal["auto", "chrony", "gpsd", "kernel", "none"] = Field(
        default="auto",
        description='Who tells how good the clock is: "chrony", "gpsd", "kernel", "none" or "auto".',
    )
    unsynchronised_sigma_s: float = Field(
        default=2.0,
        ge=0,
        le=600,
        description="The clock error that curves state while nothing keeps the clock.",
    )

    @field_validator("source")
    @classmethod
    def _check_source(cls, source: str, others: ValidationInfo) -> str:
        if source == "gpsd" and others.data.get("gpsd") is None:
            raise ValueError('it needs clock.gpsd, such as "localhost:2947"')
        return source


class RotatorSection(Section):
    address: Annotated[str, AfterValidator(_host_and_port)] | None = Field(
        default=None,
        description='Where Hamlib\'s rotctld listens, usually "localhost:4533". Unset: no rotator.',
    )
    step_deg: float = Field(default=2.0, gt=0, le=45, description="The smallest move that is sent.")
    park_deg: tuple[float, float] | None = Field(
        default=None, description="[azimuth, elevation] between passes. Unset: it stays where it is."
    )


class RecordingsSection(Section):
    quota_mb: float = Field(
        default=0.0,
        ge=0,
        le=1e9,
        description="Keep this many megabytes of the latest passes' samples, as SigMF in recordings/.",
    )
    waterfalls_kept: int = Field(
        default=200,
        ge=0,
        le=100_000,
        description="Keep this many of the latest passes' pictures in waterfalls/.",
    )


class SurveySection(Section):
    band_hz: Annotated[tuple[float, float], _checked_by(check_survey_band)] | None = Field(
        default=None,
        description="[low, high]: listen there between passes for unlisted satellites. Unset: no survey.",
    )
    tracks_a_day: int = Field(
        default=300, ge=1, le=500, description="The most tracks that are spooled in 24 hours."
    )


class Settings(Section):
    version: int = Field(default=SETTINGS_VERSION, ge=1)
    station: StationSection
    central: CentralSection
    radio: RadioSection = RadioSection()
    second_radio: RadioSection = RadioSection()
    relay: RelaySection = RelaySection()
    phase: PhaseSection = PhaseSection()
    clock: ClockSection = ClockSection()
    rotator: RotatorSection = RotatorSection()
    recordings: RecordingsSection = RecordingsSection()
    survey: SurveySection = SurveySection()

    @field_validator("survey")
    @classmethod
    def _check_survey(cls, survey: SurveySection, others: ValidationInfo) -> SurveySection:
        rate_hz = getattr(others.data.get("radio"), "sample_rate_hz", None)
        if survey.band_hz and rate_hz and survey.band_hz[1] - survey.band_hz[0] > 0.6 * rate_hz:
            raise ValueError("its band may be up to 0.6 times radio.sample_rate_hz wide")
        return survey

    @field_validator("second_radio")
    @classmethod
    def _check_second_radio(cls, second: RadioSection, others: ValidationInfo) -> RadioSection:
        first = others.data.get("radio")
        if first and second.driver != "none":
            if first.driver == "none":
                raise ValueError("it only serves a satellite's other band; set up [radio] first")
            is_unnamed = first.driver == "rtlsdr" and not (first.device and second.device)
            if first.driver == second.driver and (first.device == second.device or is_unnamed):
                raise ValueError("the two radios must each name a device of their own")
        return second

    @field_validator("phase")
    @classmethod
    def _check_phase(cls, phase: PhaseSection, others: ValidationInfo) -> PhaseSection:
        first, second = others.data.get("radio"), others.data.get("second_radio")
        if phase.two_channels and first and first.driver != "soapysdr":
            raise ValueError('two_channels needs radio.driver = "soapysdr"')
        if phase.shared_clock and not phase.two_channels and second and second.driver == "none":
            raise ValueError("shared_clock needs a [second_radio]")
        return phase
