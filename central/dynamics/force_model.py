"""Which forces act on a satellite, and which of their strengths a fit may change."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from itertools import pairwise
from typing import Any, Self

from central.dynamics.gravity import MAX_DEGREE, SHIPPED_DEGREE, Gravity, load_gravity
from common.errors import InputError
from common.timescales import format_time


class Force(StrEnum):
    """Drag is Cd·A/m and solar pressure Cr·A/m. `_COS` and `_SIN` go with the argument of latitude.

    A push keeps its direction along an axis of the GCRF, as a leak does while the attitude is held.
    """

    DRAG = "drag"
    SOLAR_PRESSURE = "solar_pressure"
    RADIAL = "radial"
    ALONG = "along"
    CROSS = "cross"
    RADIAL_COS = "radial_cos"
    RADIAL_SIN = "radial_sin"
    ALONG_COS = "along_cos"
    ALONG_SIN = "along_sin"
    CROSS_COS = "cross_cos"
    CROSS_SIN = "cross_sin"
    PUSH_X = "push_x"
    PUSH_Y = "push_y"
    PUSH_Z = "push_z"

    @property
    def unit(self) -> str:
        return "m2_kg" if self in (Force.DRAG, Force.SOLAR_PRESSURE) else "m_s2"


@dataclass(frozen=True)
class ForceTerm:
    """A force's strength from `start_utc_s` until `end_utc_s`. None leaves that side open. Terms add up."""

    force: Force
    value: float = 0.0
    fitted: bool = True
    start_utc_s: float | None = None
    end_utc_s: float | None = None

    @property
    def window_utc_s(self) -> tuple[float, float]:
        return (
            -math.inf if self.start_utc_s is None else self.start_utc_s,
            math.inf if self.end_utc_s is None else self.end_utc_s,
        )

    @property
    def is_open(self) -> bool:
        return self.start_utc_s is None and self.end_utc_s is None

    @property
    def name(self) -> str:
        edges = ("" if edge is None else format_time(edge) for edge in (self.start_utc_s, self.end_utc_s))
        return f"{self.force}_{self.force.unit}" + ("" if self.is_open else f"[{'/'.join(edges)}]")


def pieces(force: Force, edges_utc_s: Iterable[float], value: float = 0.0) -> tuple[ForceTerm, ...]:
    """One fitted term between each two edges."""
    return tuple(ForceTerm(force, value, True, *window) for window in pairwise(map(float, edges_utc_s)))


@dataclass(frozen=True)
class ForceModel:
    gravity_degree: int = 40
    gravity_order: int | None = None
    """None is the same as the degree."""
    gravity_file: str | None = None
    """An ICGEM file. None is the shipped EGM2008."""
    sun_and_moon: bool = True
    solid_tides: bool = True
    relativity: bool = True
    terms: tuple[ForceTerm, ...] = ()

    def __post_init__(self) -> None:
        limit, field = (
            (MAX_DEGREE, "any field") if self.gravity_file else (SHIPPED_DEGREE, "the shipped field")
        )
        if not 0 <= self.gravity_degree <= limit:
            raise InputError(f"gravity degree {self.gravity_degree} is not between 0 and {limit} for {field}")
        if not 0 <= self.order <= self.gravity_degree:
            raise InputError(f"gravity order {self.order} is not between 0 and the degree")
        for term in self.terms:
            start_utc_s, end_utc_s = term.window_utc_s
            if not start_utc_s < end_utc_s:
                raise InputError(f"a {term.force} term ends before it starts")

    @property
    def order(self) -> int:
        return self.gravity_degree if self.gravity_order is None else self.gravity_order

    @property
    def gravity(self) -> Gravity:
        return load_gravity(self.gravity_degree, self.order, self.gravity_file)

    @property
    def fitted_terms(self) -> tuple[ForceTerm, ...]:
        return tuple(term for term in self.terms if term.fitted)

    def with_fitted_values(self, values: Iterable[float]) -> Self:
        terms = list(self.terms)
        places = [index for index, term in enumerate(terms) if term.fitted]
        for index, value in zip(places, values, strict=True):
            terms[index] = replace(terms[index], value=float(value))
        return replace(self, terms=tuple(terms))

    def value_of(self, force: Force) -> float:
        """The strength that holds outside every window."""
        return math.fsum(term.value for term in self.terms if term.force == force and term.is_open)

    def describe(self) -> str:
        parts = [f"{self.gravity.field.name} {self.gravity_degree}x{self.order}"]
        parts += ["Sun and Moon"] * self.sun_and_moon + ["solid tides"] * self.solid_tides
        parts += ["relativity"] * self.relativity
        for force in Force:
            terms = [term for term in self.terms if term.force == force]
            if terms:
                windows = sum(not term.is_open for term in terms)
                label = force.replace("_", " ") + (" acceleration" if force.unit == "m_s2" else "")
                parts.append(label + (f" in {windows} piece(s)" if windows else ""))
        return ", ".join(parts)

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"terms": [asdict(term) | {"force": term.force.value} for term in self.terms]}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        try:
            terms = tuple(
                ForceTerm(**{**term, "force": Force(term["force"]), "value": float(term["value"])})
                for term in saved["terms"]
            )
            return cls(**{**saved, "terms": terms})
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"is not a saved force model: {error}") from None
