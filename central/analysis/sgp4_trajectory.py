"""A fitted TLE through time: states and covariances."""

from dataclasses import dataclass

from central.analysis.orbit_output import OrbitOutput
from central.estimation.uncertainty import KnownOrbit, state_covariances_itrf
from common.arrays import Floats
from common.errors import InputError
from common.frames import matrix_itrf_to_gcrf, state_itrf_to_gcrf
from common.propagation import propagate_itrf


@dataclass(frozen=True, eq=False)
class Sgp4Trajectory:
    known: KnownOrbit
    sigma_km: float
    drag_scale: float
    doubt_km: float

    def states(self, time_utc_s: Floats, frame: str) -> Floats:
        states_itrf = propagate_itrf(self.known.elements, time_utc_s)
        return states_itrf if frame == "ITRF" else state_itrf_to_gcrf(time_utc_s, states_itrf)

    def covariances(self, time_utc_s: Floats, frame: str) -> Floats:
        covariances = state_covariances_itrf(self.known, time_utc_s, self.drag_scale, self.doubt_km)
        if frame == "ITRF":
            return covariances
        to_gcrf = matrix_itrf_to_gcrf(time_utc_s)
        return to_gcrf @ covariances @ to_gcrf.swapaxes(1, 2)

    def write(self, output: OrbitOutput) -> None:
        refuse_oem_of_tle(output)


def refuse_oem_of_tle(output: OrbitOutput) -> None:
    if output.path or output.predict_to_utc_s is not None:
        raise InputError("--out and --predict-to write an OEM, which needs --model numerical")
