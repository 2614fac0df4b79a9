"""The story of an arc of curves in the pipeline's terms: what to fit, what to say, and what to remember."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from central.determination import gate
from central.determination.memory import Memory
from central.determination.thrust import after_manoeuvre, with_thrust
from central.determination.trial import TRUST_DAYS, Dissent, Doubt, Prior
from central.determination.vote import clock_error
from central.estimation.doppler.arc_fit import ArcFit
from central.estimation.doppler.arc_start import Course
from central.estimation.doppler.changes import History
from central.estimation.doppler.leads import Leads, find_trend
from central.estimation.doppler.screening import ScreenedPass
from central.estimation.doppler.story import Story
from central.estimation.doppler.suspects import BURN, THRUST, Suspects
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.uncertainty import DragNoise
from common.constants import DAY_S
from common.findings import Finding
from common.observations.doppler import DopplerCurve
from common.observations.observation import Observation, Observations
from common.timescales import format_time

_GPS_AHEAD_S = 18.0
_MOST_DRAG_SCALE, _USUAL_OUTLIER_SHARE, _CLEARED_OUTLIER_SHARE = 30.0, 0.05, 0.15
# A manoeuvre that is this likely, and would matter by this many sigmas, is worth a warning.
_LIKELY, _NOTABLE_SIGMAS = 0.95, 2.0


class Reading:
    def __init__(self, prior: Prior, passes: Sequence[ScreenedPass], arc: Observations) -> None:
        self._prior, self._curves, old = prior, [arc[screened.number] for screened in passes], prior.elements
        self._end_utc_s: float = max(curve.measured.end_utc_s for curve in self._curves)
        self._now_utc_s = max(prior.now_utc_s or 0, self._end_utc_s)
        leads = Leads.of(passes, self._end_utc_s, old.period_s)
        trend = find_trend(leads, old.period_s)
        self._leads = leads = replace(leads, lead_s=trend.lead_s(leads.days) + trend.residuals_s)
        self._names = sorted({curve.site.name for curve in self._curves})
        steps = [prior.memory.clock_steps.get(curve.site.name, (0.0, 0.0)) for curve in self._curves]
        known_s = np.array(
            [
                step_s * (curve.middle_utc_s >= since)
                for curve, (step_s, since) in zip(self._curves, steps, strict=True)
            ]
        )
        self._passes, self._known_s = passes, known_s
        self._history = self._history_at(self._now_utc_s)
        self._story = Story(self._history, known_s)

    def _history_at(self, now_utc_s: float) -> History:
        known, in_air = self._prior.known, self._prior.memory.in_air
        return History.of(Suspects(known, self._passes, self._leads, now_utc_s, in_air), self._known_s)

    @property
    def explains_all(self) -> bool:
        """Whether a change that befell the satellite, or all the clocks, leaves no station in doubt."""
        story = self._story
        is_changed = bool(story.manoeuvres or story.surges or story.undecided or story.steps)
        is_clean = story.outliers.mean() <= _USUAL_OUTLIER_SHARE and not story.clock_steps_s.any()
        return is_changed and bool(is_clean)

    @cached_property
    def objection(self) -> Finding | None:
        """Why the old orbit must stay until more is known."""
        for change in self._story.undecided:
            if change.days > -TRUST_DAYS:
                newest = [
                    curve
                    for curve, day in zip(self._curves, self._leads.days, strict=True)
                    if day >= change.days
                ]
                return Finding("undecided", evidence=gate.disagreement(newest or self._curves[-1:]))
        is_mended = not self._story.is_step(self._prior.memory.jump_s + self._step_s)
        if not self._step_s or is_mended or self._now_utc_s - self._step_utc_s > TRUST_DAYS * DAY_S:
            return None
        apart_km = abs(self._step_s) * self._prior.elements.mean_speed_km_s
        return Finding("orbit-jumped", apart_km=apart_km, trust_days=TRUST_DAYS)

    @cached_property
    def course(self) -> Course:
        story, waver_km_day2 = self._story, DragNoise.of(self._prior.elements).waver_km_day2
        surge_km_day2 = max(map(self._history.surge_km_day2, [*story.surges, *story.undecided]), default=0)
        drag_scale = min(max(surge_km_day2 / waver_km_day2 / 2, 1.0), _MOST_DRAG_SCALE)
        manoeuvres = tuple(map(self._history.manoeuvre, story.manoeuvres))
        is_thrust = any(manoeuvre.thrust_m_s_day for manoeuvre in manoeuvres)
        return Course(manoeuvres, self._step_s, drag_scale, self._prior.memory.in_air and not is_thrust)

    @property
    def manoeuvre(self) -> Manoeuvre | None:
        """The last, which the fit follows."""
        return self.course.manoeuvres[-1] if self.course.manoeuvres else None

    @property
    def cut(self) -> Finding | None:
        if self.manoeuvre:
            return Finding("before-manoeuvre")
        return Finding("before-break") if self._step_s else None

    def offers(self, curve: Observation[DopplerCurve]) -> bool:
        """Whether a curve lies after any cut, and is not of an outvoted clock."""
        is_after = curve.middle_utc_s >= self._first_utc_s
        return is_after and not any(dissent.covers(curve) for dissent in self.dissents)

    def vouches_for(self, curve: Observation[DopplerCurve]) -> bool:
        return self._history.is_sound and not self.objection and curve.id not in self.rejections

    def clears(self, source: tuple[str, str]) -> bool:
        """Whether an instrument's passes fit as well as their errors let them."""
        own = np.array([curve.source == source for curve in self._curves])
        if not own.any() or self._story.clock_steps_s[own].any():
            return False
        return self._story.outliers[own].mean() <= _CLEARED_OUTLIER_SHARE and self._history.fits_well(own)

    def disowns_any(self, used: Observations) -> bool:
        return bool(self.dissents) or any(curve.id in self.rejections for curve in used)

    @cached_property
    def rejections(self) -> dict[str, Finding]:
        story = self._story
        late_s = story.clock_steps_s - (story.stepped_lead_s - story.stepped_lead_s[-1])
        rejections = {}
        for index, (curve, own_s) in enumerate(zip(self._curves, late_s, strict=True)):
            if story.outliers[index]:
                rejections[curve.id] = Finding("outlying-pass")
            elif story.is_step(own_s) or story.clock_steps_s[index]:
                rejections[curve.id] = Finding(
                    "pass-late" if own_s > 0 else "pass-early", offset_s=abs(own_s)
                )
        return rejections

    @cached_property
    def dissents(self) -> list[Dissent]:
        dissents = []
        for number in filter(self._story.is_blamed, range(len(self._names))):
            wrong = np.flatnonzero((self._leads.station == number) & (self._story.clock_steps_s != 0))
            first, cause = self._curves[wrong[0]], clock_error(self._story.clock_steps_s[wrong[-1]])
            warning = Finding("outvoted-on-timing", first.site.name, cause=cause)
            dissents.append(Dissent(first.source, warning, since_utc_s=first.middle_utc_s))
        return dissents

    def doubt_of_prior(self) -> Doubt:
        """Where the old orbit stays."""
        doubt_km = min(self._history.doubt_km(is_followed=False), 2 * self._prior.elements.semi_major_axis_km)
        doubt_km = max(doubt_km, self._newest_offset_km())
        doubt_km = _with_doubt_km(self._prior.sigma_km(self._now_utc_s), doubt_km)
        return Doubt(doubt_km, [*self._step_warnings(), *self._jump_warnings(self._prior.memory)])

    def doubt_of_fit(self, fit: ArcFit, sigma_km: float) -> Doubt:
        memory, thrust_sigma_m_s_day = self._memory_after(fit)
        warnings = [*self._jump_warnings(memory)]
        warnings += [
            Finding("earlier-manoeuvre", time=burn.when, size=burn.size)
            for burn in self.course.manoeuvres[:-1]
        ]
        warnings += [Finding("residuals-high", ratio=fit.strain)] * bool(fit.strain)
        if memory.thrust_m_s_day:
            warnings.append(
                Finding("thrusting", along_m_s_day=memory.thrust_m_s_day, sigma_m_s_day=thrust_sigma_m_s_day)
            )
        doubt_km = self._history.doubt_km(is_followed=True)
        if self._history.hint.chance(BURN, THRUST) > _LIKELY and doubt_km > _NOTABLE_SIGMAS * sigma_km:
            warnings.append(Finding("drifting"))
        jump_km, first_km = memory.jump_s * fit.orbit.elements.mean_speed_km_s, None
        doubt_km = _with_doubt_km(sigma_km, math.hypot(doubt_km, jump_km))
        if doubt_km and self._now_utc_s > self._end_utc_s + DAY_S:
            then_km = self._history_at(self._end_utc_s).doubt_km(is_followed=True)
            first_km = _with_doubt_km(sigma_km, math.hypot(then_km, jump_km)) or sigma_km
        return Doubt(doubt_km, warnings, memory, first_km)

    @cached_property
    def _step_s(self) -> float:
        """The lead that steps have left the last passes with."""
        lead_s = float(self._story.stepped_lead_s[-1])
        return lead_s if self._story.is_step(lead_s) else 0.0

    @property
    def _step_utc_s(self) -> float:
        return self._end_utc_s + DAY_S * self._story.steps[-1].days

    @cached_property
    def _first_utc_s(self) -> float:
        """A pass near a burn may be of either orbit."""
        starts_utc_s = [self._step_utc_s - 1 if self._step_s else -math.inf]
        starts_utc_s += [burn.time_utc_s + 2 * burn.time_sigma_s for burn in self.course.manoeuvres]
        return min(max(starts_utc_s), self._curves[-1].middle_utc_s)

    def _newest_offset_km(self) -> float:
        """How far along the track the last revolution's sound passes lie, beyond their clocks' errors."""
        leads, story = self._leads, self._story
        sound = (leads.revolution == leads.revolution[-1]) & ~story.outliers & (story.clock_steps_s == 0)
        room_s = 2 * np.hypot(leads.clock_sigma_s, leads.measured_sigma_s)
        beyond_s = (np.abs(leads.lead_s - story.stepped_lead_s) - room_s)[sound]
        return float(np.median(beyond_s)) * self._prior.elements.mean_speed_km_s if sound.any() else 0.0

    def _step_warnings(self) -> Iterator[Finding]:
        if step_s := self._step_s:
            way = "early" if step_s > 0 else "late"
            step = Finding("clocks-stepped", time=format_time(self._step_utc_s), step_s=abs(step_s), way=way)
            is_gps = abs(step_s + _GPS_AHEAD_S) < 1 + 3 * self._story.steps[-1].size[1]
            yield Finding("gps-time", step=step) if is_gps else step

    def _jump_warnings(self, memory: Memory) -> Iterator[Finding]:
        if memory.jump_s:
            apart_km = abs(memory.jump_s) * self._prior.elements.mean_speed_km_s
            yield Finding("jump-followed", time=format_time(memory.jump_utc_s), apart_km=apart_km)

    def _memory_after(self, fit: ArcFit) -> tuple[Memory, float]:
        """With the sigma of its thrust."""
        old, story = self._prior.memory, self._story
        steps = {name: step for name, step in old.clock_steps.items() if name not in self._names}
        for dissent in self.dissents:
            last = max(index for index, curve in enumerate(self._curves) if dissent.covers(curve))
            steps[dissent.source[0]] = float(story.clock_steps_s[last]), dissent.since_utc_s - 1
        memory = replace(old, clock_steps=steps)
        if self._step_s:
            jump_s = old.jump_s + self._step_s
            memory = replace(memory, jump_s=jump_s * story.is_step(jump_s), jump_utc_s=self._step_utc_s)
        if self.manoeuvre:
            memory = after_manoeuvre(memory, self._prior.elements, self.manoeuvre.time_utc_s)
        return with_thrust(memory, fit.orbit)


def _with_doubt_km(sigma_km: float, doubt_km: float) -> float:
    """The two together, or 0 if the doubt adds next to nothing."""
    return math.hypot(doubt_km, sigma_km) if doubt_km > sigma_km / 2 else 0.0
