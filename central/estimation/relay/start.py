"""Screening a set of passes, and finding an orbit to start a joint fit from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.force_model import ForceModel
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.start import orbit_from_elements
from central.estimation.relay.electron_content import ElectronContent
from central.estimation.relay.linking import link_passes
from central.estimation.relay.outcomes import RelayPassFit
from central.estimation.relay.screening import PASS_FORCES, ScreenedPass, UnusablePassError, screen_pass
from central.measurements.relay_range import RelayObservable, RelayPass, RelayTrack
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import InputError, OrbeaconError, PropagationError
from common.findings import Finding
from common.gnss.orbits import GnssOrbits

Guide = ElementSet | NumericalOrbit

MAX_ARC_DAYS = 60
# A pass whose own velocity is less sure than this cannot lead the way to another.
_WEAK_KM_S = 0.03
_MOST_REASONS = 3
# The vertical content under the relay that the usual limb goes with, and the shares of it that are dense.
_USUAL_TECU, _DENSE_SHARE, _DENSEST_SHARE = 15.0, 2.0, 12.0


@dataclass(frozen=True, eq=False)
class RelayStart:
    orbit: NumericalOrbit
    """With its epoch at the last range used."""
    outcomes: list[RelayPassFit]
    """One for each pass given."""
    used: list[int]

    def observable(self) -> RelayObservable:
        """The used passes, in that order."""
        outcomes = (self.outcomes[number] for number in self.used)
        return RelayObservable(
            [_at_least_as_dense(each.screened.normal, each.content) for each in outcomes if each.screened]
        )


def screen_passes(
    passes: Sequence[RelayPass],
    gps: GnssOrbits,
    guide: NumericalOrbit | None = None,
    forces: ForceModel | None = None,
) -> list[RelayPassFit]:
    outcomes = []
    for each in passes:
        try:
            outcomes.append(RelayPassFit.of(each, None, screen_pass(each, gps, guide, forces or PASS_FORCES)))
        except UnusablePassError as error:
            outcomes.append(RelayPassFit.of(each, error.finding))
    return outcomes


def start_from_ranges(
    passes: Sequence[RelayPass], gps: GnssOrbits, guide: Guide | None = None, forces: ForceModel | None = None
) -> RelayStart:
    """Raises OrbeaconError, saying why, if no pass gives an orbit: MissingOrbitsError for want of GPS's."""
    first_utc_s = min(each.ranges.start_utc_s for each in passes)
    last_utc_s = max(each.ranges.end_utc_s for each in passes)
    if last_utc_s - first_utc_s > MAX_ARC_DAYS * DAY_S:
        raise InputError(f"the passes span more than the limit of {MAX_ARC_DAYS} days; fit them in parts")
    outcomes = screen_passes(passes, gps, None, forces)
    strong = {
        number: each.screened
        for number, each in enumerate(outcomes)
        if each.screened and _leads(each.screened)
    }
    try:
        if strong:
            link = link_passes(strong, forces)
            orbit, used = link.orbit, link.joined
            for number, reason in link.refused.items():
                outcomes[number] = replace(outcomes[number], rejection=reason)
        elif isinstance(guide, ElementSet):
            orbit, used = orbit_from_elements(guide, first_utc_s, last_utc_s), []
        elif guide is not None:
            orbit, used = guide, []
        else:
            raise unusable(outcomes, gps)
        for number in sorted(set(range(len(passes))) - strong.keys()):
            (guided,) = screen_passes([passes[number]], gps, orbit, forces)
            outcomes[number] = (
                guided if guided.screened or not outcomes[number].rejection else outcomes[number]
            )
            used += [number] * (guided.screened is not None)
        if not used:
            raise unusable(outcomes, gps)
        end_utc_s = max(each.track.time_utc_s.max() for number in used if (each := outcomes[number].screened))
        return RelayStart(orbit.at_epoch(float(end_utc_s)), outcomes, sorted(used))
    except PropagationError as error:
        raise OrbeaconError(Finding("ranges-give-no-orbit", cause=error.finding)) from None


def unusable(outcomes: Sequence[RelayPassFit], gps: GnssOrbits | None = None) -> OrbeaconError:
    """The error for passes of which none gives an orbit."""
    spans = [
        (each.observation.measured.start_utc_s, each.observation.measured.end_utc_s) for each in outcomes
    ]
    if gps is not None and not any(gps.covers(*span) for span in spans):
        gps.require(*spans[0])
    causes = [
        outcome.named(outcome.rejection or Finding("weak-alone")) for outcome in outcomes[:_MOST_REASONS]
    ]
    if len(outcomes) > _MOST_REASONS:
        causes.append(Finding("and-more", count=len(outcomes) - _MOST_REASONS))
    return OrbeaconError(Finding("no-pass-gives-orbit", causes=causes))


def _leads(screened: ScreenedPass) -> bool:
    return bool(np.sqrt(np.trace(screened.own.covariance[3:, 3:])) < _WEAK_KM_S)


def _at_least_as_dense(track: RelayTrack, content: ElectronContent | None) -> RelayTrack:
    """With few satellites, the delay at the limb passes for a shift of the orbit. The downlink's does not."""
    if content is None or (share := content.mean_vertical_tecu[0] / _USUAL_TECU) < _DENSE_SHARE:
        return track
    return replace(track, limb_share=max(track.limb_share, min(share, _DENSEST_SHARE)), is_dense=True)
