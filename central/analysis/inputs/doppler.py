"""Doppler passes, from files or as they are."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from central.analysis.inputs.arguments import File, check_range, only_satellite
from central.analysis.inputs.sites import MAX_CLOCK_SIGMA_S, Network, Sites, load_sites
from central.measurements.doppler import DopplerPass
from common.elements import UNKNOWN_SATELLITE
from common.errors import InputError
from common.formats.curve_files import curves_of_satellite, read_curves
from common.formats.text import located
from common.protocol.codec import observation_id

Curves = File | DopplerPass | Iterable[File | DopplerPass]


def load_passes(
    curves: Curves,
    sites: Sites | None,
    station: str | None,
    clock_sigma_s: float | None = None,
    satellite: int | None = None,
) -> list[DopplerPass]:
    """Every pass once, in time order. `station` overrides what the files name."""
    check_range(clock_sigma_s, MAX_CLOCK_SIGMA_S, "--clock-sigma")
    network = None if sites is None else load_sites(sites, station)
    passes = {}
    for source in listed(curves):
        for each in [source] if isinstance(source, DopplerPass) else _read(Path(source), network, satellite):
            site = each.site if clock_sigma_s is None else replace(each.site, clock_sigma_s=clock_sigma_s)
            passes[observation_id(site.name, 0, each.curve)] = replace(each, site=site)
    if not passes:
        raise InputError("no curves were given")
    return sorted(passes.values(), key=lambda each: each.curve.start_utc_s)


def satellite_named(curves: Sequence[File | DopplerPass]) -> int:
    """The catalogue number that the files give, or the one for an unknown object."""
    paths = [Path(each) for each in curves if not isinstance(each, DopplerPass)]
    numbers = {each.satellite_number for path in paths for each in read_curves(path)}
    return only_satellite(numbers, paths) or UNKNOWN_SATELLITE


def listed(curves: Curves) -> list[File | DopplerPass]:
    return [curves] if isinstance(curves, str | os.PathLike | DopplerPass) else list(curves)


def _read(path: Path, network: Network | None, satellite: int | None) -> Iterator[DopplerPass]:
    if network is None:
        raise InputError("needs `sites`, to tell where it was heard", path)
    with located(path):
        for each in curves_of_satellite(read_curves(path), satellite):
            with located(line=each.line):
                site = network.chosen or network.site_of(each.station)
            yield DopplerPass(each.curve, site, str(path))
