"""The files that a Python caller reads and writes."""

from collections.abc import Iterable
from pathlib import Path

from central.analysis.inputs.arguments import File, Files, name_of_all, paths_of
from central.analysis.inputs.doppler import load_passes
from central.analysis.inputs.elements import load_elements
from central.analysis.inputs.sites import Sites, load_sites
from central.dynamics import space_weather
from central.measurements.doppler import DopplerPass
from common.elements import ElementSet
from common.ephemeris import Ephemeris
from common.formats import curve_files, element_files, ephemeris_files
from common.formats.space_weather import read_space_weather
from common.formats.text import located
from common.sites import Site


def read_sites(path: File) -> list[Site]:
    """The stations in STRF's `sites.txt`, or in a CSV of name, latitude, longitude and height."""
    return load_sites(path, None).sites


def read_elements(path: File) -> list[ElementSet]:
    """The sets in a TLE, OMM, OPM or state vector file. Bad ones are logged and left out, unless all are."""
    return load_elements(path).sets


def format_elements(elements: ElementSet | Iterable[ElementSet], format: str = "tle") -> str:
    """The text of a file in the format `tle`, `3le`, `omm-kvn`, `omm-xml` or `omm-json`."""
    return element_files.format_elements(load_elements(elements).sets, format)


def read_doppler(
    files: Files, *, sites: Sites, satellite: int | None = None, station: str | None = None
) -> list[DopplerPass]:
    """Every pass in STRF, TDM or CSV files once, in time order.

    `satellite` chooses in files that hold several, and `station` overrides what the files name.
    """
    return load_passes(paths_of(files), sites, station, satellite=satellite)


def format_doppler(passes: Iterable[DopplerPass], satellite: int, format: str = "tdm") -> str:
    """The text of a file in the format `tdm`, `strf` or `csv`."""
    curves = [(each.curve, each.site) for each in load_passes(passes, None, None)]
    return curve_files.format_curves(curves, satellite, format)


def read_ephemeris(files: Files, *, name: str | None = None) -> Ephemeris:
    """One object's positions in SP3 or OEM files, which may overlap. `name` chooses among several."""
    paths = paths_of(files)
    tables = ephemeris_files.read_ephemerides(paths, with_covariances=True)
    with located(name_of_all(paths)):
        return ephemeris_files.select_ephemeris(tables, name)


def use_space_weather(path: File) -> None:
    """Add CelesTrak's SW-Last5Years or SW-All to the shipped indices for drag, until this process ends."""
    space_weather.add_days(read_space_weather(Path(path)))
