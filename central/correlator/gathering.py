"""From the store to a satellite's job, or to the reason why there is nothing to fit."""

from dataclasses import replace

from central.correlator import archive
from central.correlator.arc import read_curves, select_arc
from central.correlator.job import Heading, Job
from central.correlator.mixed_arc import read_mixture, select_mixed_arc
from central.correlator.outcome import Update
from central.correlator.publishing import kept
from central.estimation.doppler.arc_fit import NEWER_ELEMENTS_S
from central.store.records import ElementRecord, FitRecord
from central.store.store import Store
from common.findings import Finding
from common.timescales import format_time


def gather(store: Store, satellite: int, at_utc_s: float, numerical: bool) -> Job | Update:
    """Everything that the fit may need is read here, and nothing is written."""
    base = store.elements.as_of(satellite, at_utc_s)
    cut_utc_s = archive.cut_utc_s(base)
    curves = base and select_arc(store, satellite, at_utc_s, archive.clock_scatter_s(base), cut_utc_s)
    curves = curves if curves and curves.observations else None
    mixed = select_mixed_arc(store, satellite, at_utc_s, cut_utc_s)
    if (arc := mixed or curves) is None:
        return kept(satellite, base, at_utc_s, Finding("nothing-observed" if base else "needs-elements"))
    if base and base.elements.epoch_utc_s > arc.end_utc_s + NEWER_ELEMENTS_S:
        reason = Finding("elements-newer", time=format_time(arc.end_utc_s))
        return kept(satellite, base, at_utc_s, reason)
    # Fitting the same passes again would count them twice. A newly imported set is a reason to.
    seed = None if base is None else base.fit.details.get("seed_elements_id") if base.fit else base.id
    fingerprint = f"{arc.fingerprint}:{seed}"
    if earlier := store.fits.by_fingerprint(satellite, fingerprint):
        return _repeated(base, at_utc_s, arc.end_utc_s, earlier)
    return Job(
        Heading(satellite, at_utc_s, base, fingerprint, seed),
        read_curves(store, satellite, at_utc_s, curves) if curves else None,
        read_mixture(store, satellite, at_utc_s, mixed) if mixed else None,
        store.fits.numerical_orbit(base.fit.id) if base and base.fit and (numerical or mixed) else None,
        numerical,
    )


def _repeated(base: ElementRecord | None, at_utc_s: float, end_utc_s: float, earlier: FitRecord) -> Update:
    time = format_time(end_utc_s)
    if earlier.withdrawn:
        reason = Finding("nothing-new-rolled-back", time=time)
    elif earlier.status == "kept" or earlier.details.get("gps_lacking"):
        reason = Finding("nothing-new-kept", time=time, earlier=earlier.finding)
    else:
        reason = Finding("nothing-new", time=time)
    update = kept(earlier.satellite, base, at_utc_s, reason, earlier.details.get("doubt_km") or 0.0)
    return replace(update, warnings=tuple(earlier.warnings))
