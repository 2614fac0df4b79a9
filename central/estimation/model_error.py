"""How the orbit model's own error shows in a pass."""

from common.arrays import Floats, dot, norm
from common.frames import earth_spin_km_s, orbit_axes

# A linear model errs by about this share of a satellite's distance from the orbit that it is made about.
NONLINEAR_SHARE = 2e-3


def model_error_partials(states_itrf: Floats, by_state_itrf: Floats) -> Floats:
    """Partials by a radial, an along-track and a cross-track displacement that lasts through the pass."""
    position_km = states_itrf[:, :3]
    velocity_km_s = states_itrf[:, 3:] + earth_spin_km_s(position_km)
    axes = orbit_axes(position_km, velocity_km_s)
    velocity_by_axis = -earth_spin_km_s(axes)
    # A satellite that is further along has also turned further.
    velocity_by_axis[:, 1] -= axes[:, 0] * (norm(velocity_km_s) / norm(position_km))[:, None]
    return dot(axes, by_state_itrf[:, None, :3]) + dot(velocity_by_axis, by_state_itrf[:, None, 3:])
