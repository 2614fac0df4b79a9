"""Passes of a relay's summed ranges."""

from collections.abc import Sequence
from pathlib import Path

from central.analysis.inputs.sites import Network
from central.measurements.relay_range import RelayPass
from common.formats.range_files import read_ranges
from common.sites import Site


def load_relay_passes(paths: Sequence[Path], network: Network) -> list[RelayPass]:
    """In time order, each labelled as its file names the station."""
    labels: dict[Site, str] = {}

    def usual_label(label: str) -> str:
        site = network.site_of(label)
        return labels.setdefault(site, label or site.name)

    return [
        RelayPass(ranges, network.site_of(label), label)
        for label, ranges in read_ranges(paths, rename=usual_label)
    ]
