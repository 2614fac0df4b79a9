"""Two-way ranges, and two-way range rates. They start from another kind's orbit, or from elements."""

import math
from collections.abc import Iterator

from central.determination.kinds.part import Context, Part, refused
from central.determination.trial import Points
from central.estimation.numerical.fit import NumericalFit
from central.estimation.numerical.start import orbit_from_elements
from central.estimation.two_way.start import TwoWayStart, start_from_two_way
from central.measurements.two_way import BIAS, CLOCK, TROPOSPHERE, TwoWayPass
from common.arrays import Floats
from common.errors import OrbeaconError
from common.findings import Finding
from common.observations.observation import Observations

_SIGNIFICANT_SIGMAS = 3.0


def two_way_part(observations: Observations, context: Context) -> Part:
    passes = [TwoWayPass(observation.measured, observation.site) for observation in observations]
    kind, guide = observations[0].kind, context.leader
    if guide is None and context.elements:
        last_utc_s = max(source.measured.end_utc_s for source in passes)
        guide = orbit_from_elements(context.elements, passes[0].measured.start_utc_s, last_utc_s)
    if guide is None:
        return refused(observations, OrbeaconError(Finding("two-way-needs-orbit", kind=kind)))
    start = start_from_two_way(passes, guide)
    observable, fit = start.observable, start.fit
    groups = [[observation] for observation in observations]
    unit, suffix = ("m/s", "m_s") if observable.is_rate else ("m", "m")

    def extras(_number: int, effects: Floats) -> dict[str, float]:
        return {f"bias_{suffix}": float(effects[BIAS]), "clock_error_s": float(effects[CLOCK])}

    warnings = [Finding("whole-round-trip", stations=start.halved, kind=kind)] * bool(start.halved)
    return Part(
        Points(observable, groups, observable.pass_index, unit, start.trusted, (CLOCK, BIAS, TROPOSPHERE)),
        start.firm_orbit,
        None if fit else OrbeaconError(Finding("two-way-too-few", kind=kind)),
        warnings=[*warnings, *(_systematics(start, fit, kind, unit) if fit else ())],
        alone=fit,
        extras=extras,
    )


def _systematics(start: TwoWayStart, fit: NumericalFit, kind: str, unit: str) -> Iterator[Finding]:
    """Every station's bias if any needs calibrating, and the push if there is one."""
    sites = {source.site.name: source.site for source in start.observable.passes}
    biases = {name: fit.solution.shared[start.observable.bias_name(sites[name])] for name in sorted(sites)}
    if any(abs(value) > _SIGNIFICANT_SIGMAS * sigma for value, sigma in biases.values()):
        listed = [_bias(name, *bias, unit) for name, bias in biases.items()]
        yield Finding("two-way-biases", kind=kind, biases=listed)
    if pushes := fit.estimate.pushes():
        push_m_s2, sigma_m_s2 = (math.hypot(*axes) for axes in zip(*pushes, strict=True))
        yield Finding("pushed", kind=kind, push_m_s2=push_m_s2, sigma_m_s2=sigma_m_s2)


def _bias(name: str, value: float, sigma: float, unit: str) -> Finding:
    """To two digits of the sigma."""
    decimals = 1 - math.floor(math.log10(sigma))
    return Finding(
        "station-bias", name=name, bias=round(value, decimals), sigma=round(sigma, decimals), unit=unit
    )
