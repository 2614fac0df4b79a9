"""Carrying a numerical orbit and its covariance through an entered burn."""

from dataclasses import replace

import numpy as np

from central.dynamics.burns import Burn
from central.estimation.burns import burn_covariance
from central.estimation.numerical.estimate import OrbitEstimate


def estimate_through_burn(estimate: OrbitEstimate, burn: Burn) -> OrbitEstimate:
    """It holds from the burn on."""
    at_utc_s = np.array([burn.time_utc_s])
    state = estimate.orbit.states_gcrf(at_utc_s)[0]
    transition = np.eye(len(estimate.covariance))
    transition[:6] = estimate.fitted.states_and_partials_gcrf(at_utc_s)[1][0]
    covariance = transition @ estimate.covariance @ transition.T
    # The whole error by then holds the fit's once more, which is little beside a burn's own.
    covariance[:6, :6] += estimate.covariances_gcrf(at_utc_s)[0] + burn_covariance(burn, state)
    fitted = replace(estimate.fitted, epoch_utc_s=burn.time_utc_s, state_gcrf=state + burn.kick(state))
    return replace(estimate, fitted=fitted, covariance=covariance, covariance_parts={})
