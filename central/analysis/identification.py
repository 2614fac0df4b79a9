"""Which object a transmitter rides on."""

from central.analysis.inputs.doppler import Curves, load_passes
from central.analysis.inputs.elements import Elements, load_elements
from central.analysis.inputs.sites import Sites
from central.estimation.doppler import identification


def identify(
    curves: Curves,
    *,
    elements: Elements,
    sites: Sites | None = None,
    station: str | None = None,
    clock_sigma_s: float | None = None,
) -> identification.Identification:
    """Rank objects for one transmitter's curves: files with their `sites`, or DopplerPass objects."""
    passes = load_passes(curves, sites, station, clock_sigma_s)
    return identification.identify(load_elements(elements).sets, passes)
