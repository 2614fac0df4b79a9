"""The station's Python API: samples or a recording in, Doppler curves, phase or relay ranges out.

What `__all__` names is public. Every other module of `station_agent` is private, and may change.
A time is ISO 8601, a `datetime`, a `datetime64` or POSIX seconds, which results hold. Bad input raises
`InputError`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from common.elements import ElementSet
from common.errors import InputError, OrbeaconError
from common.formats import content_files, curve_files, element_files, phase_files
from common.formats.gnss_files import read_gnss_orbits
from common.formats.satnogs.records import read_good_records
from common.instants import Time, utc_s_of
from common.observations.doppler import DopplerCurve
from common.observations.phase import CarrierPhase
from common.observations.ranges import RelayRanges
from common.planning.plans import Modulation
from common.relative_content import RelativeContent
from common.signals.waterfalls.measurement import WaterfallExtraction, measure_file
from common.sites import Site
from station_agent.dsp.beacon import UNSTATED, Beacon, prediction_from_elements
from station_agent.dsp.extraction import Extraction, Extractor, extract
from station_agent.dsp.phase.calibration import BenchResult, calibrate
from station_agent.dsp.phase.meter import Calibration, PhaseMeasurement, PhaseMeter
from station_agent.dsp.phase.passes import PhasePass
from station_agent.dsp.relay.forecast import forecast_from
from station_agent.dsp.relay.ranging import Band, Ranger, Ranging, range_sources
from station_agent.playback.relay import by_band
from station_agent.playback.two_bands import measure_sources
from station_agent.receivers.blocks import Block, SampleBlock, as_samples
from station_agent.receivers.formats.sample_files import Description, check_limits
from station_agent.receivers.recordings import Recording, open_channels, open_recording
from station_agent.survey.scanner import MovingTrack, find_tracks

__all__ = [
    "Beacon",
    "BenchResult",
    "Calibration",
    "CarrierPhase",
    "DopplerCurve",
    "Extraction",
    "Extractor",
    "InputError",
    "MovingTrack",
    "OrbeaconError",
    "PhaseMeasurement",
    "PhaseMeter",
    "PhasePass",
    "Ranging",
    "Recording",
    "RelativeContent",
    "RelayRanges",
    "SampleBlock",
    "Site",
    "WaterfallExtraction",
    "calibrate_phase",
    "extract",
    "extract_beacon",
    "extract_waterfall",
    "find_tracks",
    "format_content",
    "format_doppler",
    "format_phase",
    "from_samples",
    "measure_phase",
    "measure_ranges",
    "open_channels",
    "open_recording",
    "prediction_from_elements",
    "read_elements",
]

_BLOCK_SAMPLES = 1 << 17


def read_elements(path: Path | str) -> list[ElementSet]:
    """The good sets in a TLE, 3LE or OMM file."""
    return element_files.read_elements(Path(path)).sets


def from_samples(
    samples: ArrayLike, rate_hz: float, center_hz: float, start_utc_s: Time
) -> list[SampleBlock]:
    """A row of complex samples I + jQ, as blocks that serve wherever a recording does."""
    start_utc_s = utc_s_of(start_utc_s, "start_utc_s")
    check_limits(Description(None, rate_hz, center_hz, start_utc_s))
    values = np.asarray(samples)
    if values.ndim != 1 or values.dtype.kind != "c":
        raise InputError(
            f"samples must be one row of complex numbers, not {values.dtype} of shape {values.shape}"
        )
    pairs = as_samples(np.ascontiguousarray(values, np.complex64), "cf32")
    return [
        SampleBlock(start_utc_s + first / rate_hz, rate_hz, center_hz, pairs[first : first + _BLOCK_SAMPLES])
        for first in range(0, len(pairs), _BLOCK_SAMPLES)
    ]


def extract_beacon(
    source: Iterable[Block],
    frequency_hz: float,
    elements: ElementSet | None = None,
    site: Site | None = None,
    modulation: Modulation = UNSTATED,
    *,
    corrected_with: ElementSet | None = None,
    steady: bool = False,
) -> Extraction:
    """One beacon's curves, as `orbeacon-station extract` finds them. With none, `remarks` says why.

    Unless `modulation` is given, whatever is sent is measured. Elements and a site let it find a weaker
    signal. `corrected_with` is the set whose Doppler shift the receiver followed, and `steady` accepts a
    signal that hardly moves. `extract` takes several beacons.
    """
    followed = _beacon(frequency_hz, corrected_with, site, modulation).prediction
    beacon = replace(
        _beacon(frequency_hz, elements, site, modulation), steady=steady, corrected_with=followed
    )
    return extract(source, [beacon])[0]


def measure_phase(
    sources: Mapping[float, Iterable[Block]],
    elements: ElementSet | None = None,
    site: Site | None = None,
    calibration: Calibration | None = None,
) -> PhaseMeasurement:
    """The phase of two coherent bands, as `orbeacon-station phase` finds it. With none, `remarks` says why.

    `sources` has each band's samples by its nominal carrier. `open_channels` parts a recording that has both.
    """
    beacons = {_beacon(hz, elements, site, "cw"): each for hz, each in sources.items()}
    return measure_sources(beacons, calibration)


def calibrate_phase(
    sources: Mapping[float, Iterable[Block]], calibration: Calibration | None = None
) -> BenchResult:
    """Two tuners' errors from a generator's carriers, as `orbeacon-station phase --calibrate` finds them."""
    found = measure_sources(
        {Beacon(hz, None, "cw", steady=True): each for hz, each in sources.items()}, calibration
    )
    if not found.passes:
        raise OrbeaconError(f"no phase: {'; '.join(found.remarks)}")
    return calibrate(max(found.passes, key=lambda each: len(each.phase)), calibration)


def format_doppler(curves: Iterable[DopplerCurve], site: Site, satellite: int, format: str = "tdm") -> str:
    """The text of a file in the format `tdm`, `strf` or `csv`."""
    return curve_files.format_curves([(each, site) for each in curves], satellite, format)


def format_phase(passes: Iterable[PhasePass], station: str) -> str:
    """The text of the CSV that `orbeacon-station phase --out` writes."""
    return phase_files.format_phase([(station, each.phase) for each in passes])


def format_content(passes: Iterable[PhasePass], station: str) -> str:
    """The text of a CSV of relative electron content, which `central.api.image_ionosphere` reads."""
    return content_files.format_relative_contents([(station, each.content) for each in passes])


def _beacon(
    frequency_hz: float, elements: ElementSet | None, site: Site | None, modulation: Modulation
) -> Beacon:
    if elements is not None and site is None:
        raise InputError("elements need a site to predict the pass")
    prediction = prediction_from_elements(elements, site, frequency_hz) if elements and site else None
    return Beacon(frequency_hz, prediction, modulation)


def extract_waterfall(path: Path | str, observation: Path | str | None = None) -> WaterfallExtraction:
    """The satellite's curve in a SatNOGS PNG, `.dat` or `.h5`. With none, `remarks` says why.

    `observation` is the file of its JSON record, which only an `.h5` can do without.
    """
    return measure_file(Path(path), [] if observation is None else read_good_records(Path(observation)))


def measure_ranges(
    sources: Mapping[float, Recording | Iterable[SampleBlock]],
    elements: ElementSet | None = None,
    site: Site | None = None,
    gps: Sequence[Path | str] = (),
    locked_clock: bool = False,
) -> Ranging:
    """The summed ranges through a GPS relay, as `orbeacon-station range` finds them.

    `sources` has each band's samples by its nominal carrier. The relay's elements, the site and files of GPS
    orbits together give a prediction. Without them the search is blind, which is slower.
    """
    if not sources:
        raise InputError("there are no samples of any band")
    forecast = None
    if elements or site or gps:
        if not (elements and site and gps):
            raise InputError("a prediction needs all of elements, site and gps")
        forecast = forecast_from(elements, read_gnss_orbits([Path(each) for each in gps]), site)
    blocks = {
        hz: by_band([source], [hz])[hz] if isinstance(source, Recording) else source
        for hz, source in sources.items()
    }
    return range_sources(Ranger([Band(hz) for hz in sources], forecast, locked_clock), blocks)
