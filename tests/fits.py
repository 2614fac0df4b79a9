"""The pipeline, called on passes that are in no file and no store."""

from types import SimpleNamespace

from central.correlator.gathering import gather
from central.determination.arcs import arcs_of
from central.determination.fits import determine, fit_kind, observations_of
from central.determination.trial import Prior
from central.estimation.uncertainty import expected_error_km
from common.observations.observation import ON_BOARD


def correct_elements(known, passes):
    """What the pipeline makes of Doppler passes, with the orbit that is in force afterwards."""
    found = determine([observations_of((each.curve, each.site, each.label) for each in passes)], Prior(known))
    orbit, scale = (found.orbit.fit.orbit, found.orbit.fit.drag_scale) if found.orbit else (known, 1.0)
    return SimpleNamespace(
        **vars(found),
        published=found.decision.published,
        orbit=orbit,
        sigma_km=lambda at_utc_s: max(expected_error_km(orbit, at_utc_s, scale), found.decision.doubt_km),
    )


def fit_relay(passes, gps, guide=None, curves=(), **options):
    """The relay's account, with why each curve was rejected."""
    given = [(each.ranges, each.site, each.label) for each in passes]
    given += [(each.curve, each.site, each.label) for each in curves]
    fit, decision = fit_kind("ranges", observations_of(given), guide, gps, **options)
    rejections = [each.rejection for each in decision.passes[len(passes) :]]
    return SimpleNamespace(estimate=fit.estimate, passes=fit.passes, curves=rejections)


def fit_gnss(ranges, orbits, elements=None):
    return fit_kind("gnss", observations_of([(ranges, ON_BOARD, "")]), elements, orbits)[0]


def first_arc(store, satellite, at_utc_s, clock_scatter_s=0.0):
    return next(arcs_of(gather(store, satellite, at_utc_s, False, {}).observations, clock_scatter_s))
