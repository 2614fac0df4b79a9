"""Passes of any kinds, from files that say by their content what they hold."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from central.analysis.inputs.arguments import only_satellite
from central.analysis.inputs.sites import Sites, load_sites
from central.determination.fits import observations_of
from common.errors import InputError
from common.formats.observation_files import read_any_observations
from common.formats.text import located
from common.observations.angles import AngleTrack
from common.observations.kinds import ON_BOARD_KINDS, kind_of
from common.observations.observation import ON_BOARD, Observations
from common.protocol.codec import observation_id


def load_observations(
    paths: Sequence[Path],
    sites: Sites | None,
    station: str | None,
    clock_sigma_s: float | None,
    satellite: int | None,
) -> tuple[Observations, int | None]:
    """Every pass once, in time order, and the satellite's number if it is given or the files name one."""
    network = None if sites is None else load_sites(sites, station, clock_sigma_s)
    found = [labelled for path in paths for labelled in read_any_observations(path, satellite)]
    if satellite is None:
        satellite = only_satellite((labelled.satellite_number for labelled in found), paths)
    passes = {}
    for labelled in found:
        measured, site = labelled.measured, ON_BOARD
        if kind_of(measured) not in ON_BOARD_KINDS:
            with located(labelled.source, labelled.line):
                if network is None:
                    raise InputError("needs --sites, to tell where it was measured")
                site = network.chosen or network.site_of(labelled.station)
        if clock_sigma_s is not None and isinstance(measured, AngleTrack):
            measured = replace(measured, clock_sigma_s=clock_sigma_s)
        passes[observation_id(site.name, 0, measured)] = measured, site, labelled.source
    ordered = sorted(passes.values(), key=lambda own: own[0].start_utc_s)
    return observations_of(ordered), satellite
