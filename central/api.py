"""Orbeacon from Python: files, passes, propagation, fits and design. See docs/python.md.

The names in `__all__`, their arguments and their documented members are kept from release to release.
Everything else in `central` and `common` is private.

A file is a `str` or a path, and `files` is one or several. `elements` and `sites` are a file, or what was
read from one. A time is ISO 8601, a `datetime`, a `datetime64` or POSIX seconds, and `time_utc_s` may be an
array of them. Results hold POSIX seconds. `satellite` is a catalogue number, needed among several objects.
A fit gives what its command gives, and raises OrbeaconError where the command would exit with 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from central.analysis.angles import fit_tracks
from central.analysis.comparison import Comparison, compare
from central.analysis.doppler import fit_curves, search_orbits
from central.analysis.ephemeris import fit_positions
from central.analysis.files import (
    format_doppler,
    format_elements,
    read_doppler,
    read_elements,
    read_ephemeris,
    read_sites,
    use_space_weather,
)
from central.analysis.gnss import fit_pseudoranges
from central.analysis.identification import identify, identify_together, plot_identification
from central.analysis.inputs.arguments import Files
from central.analysis.inputs.doppler import Curves
from central.analysis.inputs.elements import Elements
from central.analysis.inputs.sites import Sites
from central.analysis.orbit import fit_observations
from central.analysis.orbit_output import OrbitOutput
from central.analysis.prediction import (
    elements_from_state,
    find_passes,
    predict_frequency_hz,
    propagate,
    propagate_state,
)
from central.analysis.relay import fit_ranges
from central.analysis.result import OrbitFit, RelayOrbitFit
from central.analysis.tomography import IonosphereImage, image_ionosphere
from central.design import constellation
from central.design.repeat import RepeatOrbit, shortest_repeat
from central.estimation.doppler.identification import Candidate, Identification
from central.ionosphere.peaks import Ionosonde
from central.measurements.doppler import DopplerPass
from common import timescales
from common.elements import ElementSet
from common.ephemeris import Ephemeris
from common.errors import InputError, OrbeaconError, PropagationError
from common.instants import Time, Times, instants_of, utc_s_of
from common.observations.doppler import DopplerCurve
from common.planning.passes import Pass
from common.sites import Site

__all__ = [
    "Candidate",
    "Comparison",
    "DopplerCurve",
    "DopplerPass",
    "ElementSet",
    "Ephemeris",
    "Identification",
    "InputError",
    "Ionosonde",
    "IonosphereImage",
    "OrbeaconError",
    "OrbitFit",
    "Pass",
    "PropagationError",
    "RelayOrbitFit",
    "RepeatOrbit",
    "Site",
    "compare",
    "design_constellation",
    "design_repeat",
    "elements_from_state",
    "find_passes",
    "fit_angles",
    "fit_doppler",
    "fit_ephemeris",
    "fit_gnss",
    "fit_orbit",
    "fit_relay",
    "format_doppler",
    "format_elements",
    "format_time",
    "identify",
    "identify_together",
    "image_ionosphere",
    "parse_time",
    "plot_identification",
    "predict_frequency_hz",
    "propagate",
    "propagate_state",
    "read_doppler",
    "read_elements",
    "read_ephemeris",
    "read_sites",
    "search_orbits",
    "to_datetime64",
    "use_space_weather",
]  # fmt: skip


def parse_time(time: Times) -> Any:
    """POSIX seconds: a float of one time, and an array of several."""
    return _plain(instants_of(time))


def format_time(utc_s: Times, decimals: int = 0) -> Any:
    """ISO 8601 in UTC, with up to six decimals of a second: a string of one time, and an array of several."""
    instants = instants_of(utc_s)
    texts = [timescales.format_time(each, decimals) for each in instants.ravel().tolist()]
    return _plain(np.array(texts, str).reshape(instants.shape))


def to_datetime64(time: Times) -> Any:
    """In UTC and to the microsecond, as plots and tables take times."""
    return np.round(1e6 * instants_of(time)).astype(np.int64).astype("datetime64[us]")


def _plain(values: NDArray[Any]) -> Any:
    return values if values.ndim else values.item()


def fit_doppler(
    curves: Curves,
    *,
    elements: Elements | None = None,
    sites: Sites | None = None,
    satellite: int | None = None,
    station: str | None = None,
    clock_sigma_s: float | None = None,
    model: str = "sgp4",
) -> OrbitFit:
    """Correct elements from Doppler curves: files with their `sites`, or DopplerPass objects.

    With no `elements` the orbit is searched for. One or two passes give a provisional correction.
    `model` is `sgp4` or `numerical`. `clock_sigma_s` overrides the sites' 1-sigma error of time tags.
    """
    return fit_curves(curves, elements, sites, satellite, station, clock_sigma_s, model, OrbitOutput())


def fit_ephemeris(
    files: Files,
    *,
    start: Time | None = None,
    end: Time | None = None,
    name: str | None = None,
    satellite: int | None = None,
    gravity_degree: int | None = None,
    predict_to: Time | None = None,
) -> OrbitFit:
    """Fit a numerical orbit to the SP3 or OEM positions from `start` to `end`, and find its manoeuvres.

    `name` chooses among several objects. With `predict_to`, the remarks, the JSON and the plot compare the
    prediction with the files' later positions.
    """
    output = OrbitOutput(predict_to_utc_s=None if predict_to is None else utc_s_of(predict_to, "predict_to"))
    return fit_positions(files, start, end, gravity_degree, name, satellite, output)


def fit_relay(
    files: Files,
    *,
    gps: Files,
    sites: Sites,
    elements: Elements | None = None,
    satellite: int | None = None,
    station: str | None = None,
    method: str = "joint",
    doppler: Curves | None = None,
) -> RelayOrbitFit:
    """Find a GPS relay's orbit from summed ranges in CSV. `gps` is SP3, RINEX navigation or an almanac.

    `method` is `joint` or `three-step`. `elements` name the relay and guide weak passes, and `doppler` adds
    curves of its beacon to the joint fit.
    """
    return fit_ranges(files, gps, sites, elements, satellite, station, method, doppler, OrbitOutput())


def fit_angles(
    files: Files,
    *,
    sites: Sites,
    elements: Elements | None = None,
    satellite: int | None = None,
    station: str | None = None,
    method: str = "least-squares",
    refraction: bool = True,
    aberration: bool = True,
    clock_sigma_s: float | None = None,
    bias_sigma_arcsec: float | None = None,
) -> OrbitFit:
    """Fit a numerical orbit to angles in TDM, IOD or CSV. A short arc needs `elements`.

    `method` is `least-squares` or `variational`. `refraction` and `aberration` say whether elevations and
    RA/Dec hold those effects. The two sigmas are learned unless they are given.
    """
    effects = refraction, aberration, clock_sigma_s, bias_sigma_arcsec
    return fit_tracks(files, sites, elements, satellite, station, method, *effects, OrbitOutput())


def fit_gnss(
    files: Files,
    *,
    gps: Files,
    elements: Elements | None = None,
    satellite: int | None = None,
    start: Time | None = None,
    end: Time | None = None,
) -> OrbitFit:
    """Find a satellite's orbit from its own receiver's RINEX observations, from `start` to `end`.

    `gps` is SP3, RINEX navigation or an almanac, of GPS or GLONASS. `elements` name it and give a start.
    """
    return fit_pseudoranges(files, gps, elements, satellite, start, end, OrbitOutput())


def fit_orbit(
    files: Files,
    *,
    sites: Sites | None = None,
    elements: Elements | None = None,
    gps: Files | None = None,
    satellite: int | None = None,
    station: str | None = None,
    clock_sigma_s: float | None = None,
) -> OrbitFit:
    """Fit one numerical orbit to observations of any kinds, as the daily update would.

    Doppler curves need `elements` or another kind beside them. Relay ranges and pseudoranges need `gps`.
    """
    return fit_observations(files, sites, elements, gps, satellite, station, clock_sigma_s, OrbitOutput())


def design_repeat(altitude_km: float, *, tolerance_km: float, inclination_deg: float) -> RepeatOrbit:
    """The shortest repeat cycle in a band. Altitude is the semi-major axis at the node less 6371 km."""
    return shortest_repeat(altitude_km, tolerance_km, inclination_deg)


def design_constellation(
    altitudes_km: Sequence[float], *, tolerance_km: float, inclination_deg: float
) -> list[RepeatOrbit]:
    """Orbits whose planes turn together and whose tracks share a cycle. The inclination is the first's."""
    return list(constellation.design_constellation(altitudes_km, tolerance_km, inclination_deg).orbits)
