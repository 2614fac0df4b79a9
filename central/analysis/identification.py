"""Which object a transmitter rides on."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from central.analysis.inputs.arguments import File, choice_of
from central.analysis.inputs.doppler import Curves, load_passes
from central.analysis.inputs.elements import Elements, load_elements
from central.analysis.inputs.sites import Sites
from central.estimation.doppler import identification
from central.estimation.doppler.identification import Identification
from central.measurements.doppler import DopplerPass
from central.plots.files import figure_format, save_figure
from common.errors import InputError

GROUPINGS = ("carrier", "folder", "file")
MAX_TRANSMITTERS = 200


def identify(
    curves: Curves,
    *,
    elements: Elements,
    sites: Sites | None = None,
    station: str | None = None,
    clock_sigma_s: float | None = None,
) -> Identification:
    """Name the object of one transmitter's curves, if any: files with `sites`, or DopplerPass objects."""
    passes = load_passes(curves, sites, station, clock_sigma_s)
    return identification.identify(load_elements(elements).sets, passes)


def identify_together(
    curves: Curves,
    *,
    elements: Elements,
    by: str = "carrier",
    sites: Sites | None = None,
    station: str | None = None,
    clock_sigma_s: float | None = None,
) -> list[Identification]:
    """Name the objects of several transmitters, no two of which ride on the same one.

    They are told apart `by` their `carrier`, or by the `folder` or the `file` of their curves. A
    DopplerPass's label stands for its file.
    """
    by = choice_of(by, GROUPINGS, "--together")
    passes, sets = load_passes(curves, sites, station, clock_sigma_s), load_elements(elements).sets
    if by == "carrier":
        transmitters = identification.split_by_carrier(sets, passes)
    else:
        groups: defaultdict[Path, list[DopplerPass]] = defaultdict(list)
        for each in passes:
            groups[Path(each.label).parent if by == "folder" else Path(each.label)].append(each)
        transmitters = [groups[name] for name in sorted(groups)]
    if len(transmitters) > MAX_TRANSMITTERS:
        raise InputError(f"finds more than the limit of {MAX_TRANSMITTERS} transmitters", "--together")
    return identification.identify_together(sets, transmitters)


def plot_identification(found: Identification | Sequence[Identification], path: File) -> None:
    """Draw what the best candidates leave of the curves, and their timing, as PNG, SVG or PDF."""
    from central.plots.candidates import plot_candidates

    figure_format(Path(path))
    save_figure(plot_candidates([found] if isinstance(found, Identification) else found), Path(path))
