"""What stations and the server say to each other. docs/protocol.md describes the conversation."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from common.elements import MAX_CATALOGUE_NUMBER
from common.observations.doppler import DopplerCurve
from common.observations.kinds import KINDS, Measured, kind_of
from common.planning.plans import Plan, ScheduledPass
from common.protocol.codec import decode_pass, deflate, encode_pass, inflate, pieces

MAX_TEXT_LENGTH = 2000
MAX_WATERFALL_BYTES = 512 * 1024
MAX_READINGS = 64
MIN_TRACK_POINTS, MAX_TRACK_POINTS = 8, 300
# What a station calls itself. The server only checks it against the names of the others.
NAME_READING = "station.name"

_MAX_TRACK_BYTES, _LONGEST_TRACK_S = 16_384, 3600.0
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_YEAR_1957_UTC_S = -410_227_200.0
_YEAR_2100_UTC_S = 4_102_444_800.0


def _one_line(text: str) -> str:
    """Text from the other end goes into logs and terminals, where control characters would act."""
    return "".join(character if character.isprintable() else " " for character in text)


def _png(picture: bytes) -> bytes:
    if not picture.startswith(_PNG_SIGNATURE):
        raise ValueError("is not a PNG picture")
    return picture


_Text = Annotated[str, Field(strict=True, max_length=MAX_TEXT_LENGTH), AfterValidator(_one_line)]
_Word = Annotated[str, Field(strict=True, pattern=r"^[A-Za-z0-9_.+-]{1,64}$")]
_Id = Annotated[str, Field(strict=True, pattern=r"^[0-9a-f]{32}$")]
_Count = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
_Satellite = Annotated[int, Field(strict=True, ge=0, le=MAX_CATALOGUE_NUMBER)]
_Instant = Annotated[float, Field(strict=True, ge=_YEAR_1957_UTC_S, le=_YEAR_2100_UTC_S)]
_Picture = Annotated[bytes, Field(strict=True, max_length=MAX_WATERFALL_BYTES), AfterValidator(_png)]

Reading = bool | int | float | _Text | None
PassOutcome = Literal["heard", "empty", "failed", "missed"]


class Message(BaseModel):
    """Fields that this release does not know are ignored, so that a later one can add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)
    kind: ClassVar[str]


class ObservationDelivery(Message):
    """One pass of one satellite. It names no station: the sender's key does."""

    satellite: _Satellite
    packed_pass: Annotated[bytes, Field(strict=True, repr=False)]

    @classmethod
    def of(cls, satellite: int, measured: Measured) -> Self:
        """For a pass that is known to fit one message. `deliveries_for` takes any."""
        return cls(satellite=satellite, packed_pass=deflate(encode_pass(measured)))

    @cached_property
    def encoded_pass(self) -> bytes:
        return inflate(self.packed_pass)

    @cached_property
    def measured(self) -> Measured:
        return decode_pass(KINDS[self.kind].pass_type, self.encoded_pass)

    @model_validator(mode="after")
    def _check_pass(self) -> Self:
        _ = self.measured
        return self


class DopplerDelivery(ObservationDelivery):
    kind = "doppler"

    @property
    def curve(self) -> DopplerCurve:
        return decode_pass(DopplerCurve, self.encoded_pass)


class SurveyTrack(Message):
    """A moving signal of no known satellite. It goes only to a server whose plan has `takes_tracks`."""

    kind = "survey-track"
    signal: Annotated[str, Field(strict=True, pattern=r"^[A-Za-z0-9 .+-]{1,32}$")]
    packed_pass: Annotated[bytes, Field(strict=True, repr=False, max_length=_MAX_TRACK_BYTES)]

    @classmethod
    def of(cls, curve: DopplerCurve, signal: str) -> Self:
        return cls(signal=signal, packed_pass=deflate(encode_pass(curve)))

    @cached_property
    def curve(self) -> DopplerCurve:
        return decode_pass(DopplerCurve, inflate(self.packed_pass))

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        curve = self.curve
        if not MIN_TRACK_POINTS <= len(curve) <= MAX_TRACK_POINTS:
            raise ValueError(f"a track has {MIN_TRACK_POINTS} to {MAX_TRACK_POINTS} points")
        if not 0 < curve.end_utc_s - curve.start_utc_s <= _LONGEST_TRACK_S:
            raise ValueError("a track lasts some time, and at most an hour")
        return self


class PassReport(Message):
    """How a scheduled pass went, whether or not it gave a curve."""

    kind = "pass-report"
    satellite: _Satellite
    start_utc_s: _Instant
    end_utc_s: _Instant
    outcome: PassOutcome
    detail: _Text = ""
    curve_id: _Id | None = None
    """`codec.content_id` of the observation that the pass gave."""
    waterfall_png: _Picture | None = Field(default=None, repr=False)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end_utc_s < self.start_utc_s:
            raise ValueError("the pass ends before it starts")
        return self


class Health(Message):
    """A station's state now. It is not spooled: only the latest matters."""

    kind = "health"
    software_version: _Word
    spooled: _Count
    refused: _Count
    disk_free_bytes: _Count
    readings: Annotated[dict[_Word, Reading], Field(max_length=MAX_READINGS)] = {}
    """Open to whatever else a station can tell, such as `radio.state` or `clock.sigma_s`."""


class Ack(Message):
    """The message with this id is committed, and the station may forget it."""

    kind = "ack"
    message_id: _Id


class Refusal(Message):
    """The message with this id will never be taken."""

    kind = "refusal"
    message_id: _Id
    reason: _Text


class TryLater(Message):
    """The server cannot take the message with this id now, through no fault of the message."""

    kind = "try-later"
    message_id: _Id
    reason: _Text


class NotEnrolled(Message):
    """The station's key was revoked while it was connected."""

    kind = "not-enrolled"


class NewPlan(Message):
    """The whole of a station's plan. It replaces the one before."""

    kind = "plan"
    plan: Plan

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        spans: list[Plan | ScheduledPass] = [self.plan, *self.plan.passes]
        for span in spans:
            if not _YEAR_1957_UTC_S <= span.start_utc_s <= span.end_utc_s <= _YEAR_2100_UTC_S:
                raise ValueError("a plan's times must be in order, between 1957 and 2100")
        return self


Delivery = ObservationDelivery | PassReport

_DELIVERY_OF_KIND: dict[str, type[ObservationDelivery]] = {
    name: type(f"{kind.pass_type.__name__}Delivery", (ObservationDelivery,), {"kind": name})
    for name, kind in KINDS.items()
} | {DopplerDelivery.kind: DopplerDelivery}

MESSAGE_TYPES: tuple[type[Message], ...] = (
    *_DELIVERY_OF_KIND.values(),
    SurveyTrack,
    PassReport,
    Health,
    Ack,
    Refusal,
    TryLater,
    NotEnrolled,
    NewPlan,
)


def deliveries_for(satellite: int, measured: Measured) -> list[Delivery]:
    """A pass of any kind and size as messages: one, unless it is too large for that."""
    return [_DELIVERY_OF_KIND[kind_of(measured)].of(satellite, piece) for piece in pieces(measured)]
