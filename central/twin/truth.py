"""The twin's true orbit, by numerical integration, and the TLE that has gone stale on it."""

from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.best_tle import best_tle
from central.twin.hearing import Truth
from central.twin.network import cosmos_2414
from common.constants import DAY_S
from common.elements import ElementSet

_GRAVITY_DEGREE = 20
_SOLAR_PRESSURE_M2_KG = 0.01
# Drag at 950 km, as a steady push so that the twin needs no space weather for today's date. The Sun
# grows active a few days after the TLE was made, which is what makes TLEs stale.
_QUIET_DRAG_M_S2, _EXTRA_DRAG_M_S2, _QUIET_DAYS = -2e-9, -8e-9, 3


def stale_satellite(now_utc_s: float, age_days: float) -> tuple[Truth, ElementSet]:
    """The true orbit, and the best TLE that could be made of it that many days ago."""
    rough = cosmos_2414(now_utc_s - age_days * DAY_S)
    terms = (
        ForceTerm(Force.SOLAR_PRESSURE, _SOLAR_PRESSURE_M2_KG, fitted=False),
        ForceTerm(Force.ALONG, _QUIET_DRAG_M_S2, fitted=False),
        ForceTerm(Force.ALONG, _EXTRA_DRAG_M_S2, False, rough.epoch_utc_s + _QUIET_DAYS * DAY_S),
    )
    orbit = NumericalOrbit.from_elements(rough, ForceModel(gravity_degree=_GRAVITY_DEGREE, terms=terms))
    stale = best_tle(orbit, rough.satellite, name=rough.name, designator=rough.designator).elements
    return orbit.states_itrf, stale
