"""The twin's true orbits, by numerical integration, and the TLEs that have gone stale on them."""

from collections.abc import Sequence

from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.best_tle import best_tle
from central.twin.hearing import Truth
from common.constants import DAY_S
from common.elements import ElementSet

_GRAVITY_DEGREE = 20
_SOLAR_PRESSURE_M2_KG = 0.01
# The Sun grows active a few days after the TLE was made, which is what makes TLEs stale.
_QUIET_DAYS = 3


def stale_satellite(
    rough: ElementSet, quiet_drag_m_s2: float, extra_drags_m_s2: Sequence[float]
) -> tuple[Truth, ElementSet]:
    """The true orbit from these elements, and the best TLE that could be made of it at their epoch.

    Drag is a push against the motion, so that the twin needs no space weather for today's date. Each extra
    one acts for a day, and the last from then on.
    """
    starts_utc_s = [rough.epoch_utc_s + (_QUIET_DAYS + day) * DAY_S for day in range(len(extra_drags_m_s2))]
    days = zip(extra_drags_m_s2, starts_utc_s, [*starts_utc_s[1:], None], strict=True)
    terms = (
        ForceTerm(Force.SOLAR_PRESSURE, _SOLAR_PRESSURE_M2_KG, fitted=False),
        ForceTerm(Force.ALONG, -quiet_drag_m_s2, fitted=False),
        *(ForceTerm(Force.ALONG, -drag_m_s2, False, start, end) for drag_m_s2, start, end in days),
    )
    orbit = NumericalOrbit.from_elements(rough, ForceModel(gravity_degree=_GRAVITY_DEGREE, terms=terms))
    stale = best_tle(orbit, rough.satellite, name=rough.name, designator=rough.designator).elements
    return orbit.states_itrf, stale
