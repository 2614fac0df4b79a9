"""The station's Python API: samples or a recording in, Doppler curves or relay ranges out.

What `__all__` names is public. Every other module of `station_agent` is private, and may change.
Times are POSIX seconds in UTC. Bad input raises `InputError`.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from common.elements import ElementSet
from common.errors import InputError, OrbeaconError
from common.observations import DopplerCurve
from common.plans import Modulation
from common.ranges import RelayRanges
from common.sites import Site
from station_agent.dsp.beacon import Beacon, prediction_from_elements
from station_agent.dsp.extraction import Extraction, Extractor, extract
from station_agent.dsp.relay.acquisition import Acquired, acquire
from station_agent.dsp.relay.forecast import Forecast, forecast_from
from station_agent.dsp.relay.ranging import Band, Ranger, Ranging, range_sources
from station_agent.playback.relay import USUAL_BANDS_HZ, by_band
from station_agent.playback.snapshot import SnapshotOptions, read_snapshot
from station_agent.receivers.blocks import Block, SampleBlock, as_samples
from station_agent.receivers.formats.sample_files import Description, check_limits
from station_agent.receivers.recordings import Recording, open_recording

__all__ = [
    "USUAL_BANDS_HZ",
    "Acquired",
    "Beacon",
    "DopplerCurve",
    "Extraction",
    "Extractor",
    "InputError",
    "OrbeaconError",
    "Ranging",
    "Recording",
    "RelayRanges",
    "SampleBlock",
    "Site",
    "SnapshotOptions",
    "acquire",
    "by_band",
    "extract",
    "extract_beacon",
    "forecast_from",
    "from_samples",
    "measure_ranges",
    "open_recording",
    "prediction_from_elements",
    "read_snapshot",
]

_BLOCK_SAMPLES = 1 << 17


def from_samples(
    samples: ArrayLike, rate_hz: float, center_hz: float, start_utc_s: float
) -> list[SampleBlock]:
    """A row of complex samples I + jQ, as blocks that serve wherever a recording does."""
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
    modulation: Modulation = "cw",
) -> Extraction:
    """One beacon's curves, as `orbeacon-station extract` finds them. With none, `remarks` says why.

    Elements and a site let it find a weaker signal. `extract` takes several beacons, and more options.
    """
    if elements is not None and site is None:
        raise InputError("elements need a site to predict the pass")
    prediction = prediction_from_elements(elements, site, frequency_hz) if elements and site else None
    return extract(source, [Beacon(frequency_hz, prediction, modulation)])[0]


def measure_ranges(
    sources: Mapping[float, Iterable[SampleBlock]],
    forecast: Forecast | None = None,
    locked_clock: bool = False,
) -> Ranging:
    """The summed ranges through a GPS relay, as `orbeacon-station range` finds them.

    `sources` has the samples of each band by its nominal carrier, as `by_band` gives them. With no forecast
    from `forecast_from` the search is blind, which is slower.
    """
    if not sources:
        raise InputError("there are no samples of any band")
    return range_sources(Ranger([Band(hz) for hz in sources], forecast, locked_clock), sources)
