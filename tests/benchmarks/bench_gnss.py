"""Normal places on the twin, GLONASS only: our gate, the paper's and fixed intervals.

`python -m tests.benchmarks.bench_gnss [SEED]` draws other orbits, errors and noise.
"""

import sys

import numpy as np
from scipy.stats import chi2

from central.estimation.gnss.gates import AccuracyGate, IntervalGate, PaperGate
from central.estimation.gnss.smoothing import smooth
from central.estimation.gnss.stream import PlaceStream
from central.twin.constellation import glonass_constellation
from central.twin.receivers import Receiver, geostationary, molniya
from common.constants import DAY_S
from common.timescales import parse_time
from tests.central.estimation.gnss.scenes import Grace, error_and_sigma_m, one_band, thin_and_spoil, with_wild
from tests.conftest import DATA
from tests.fits import fit_gnss

GATES = {
    "Ours": AccuracyGate(),
    "Paper's, 1e-4": PaperGate(1e-4),
    "Paper's, 1e-7": PaperGate(1e-7),
    "Every 10 min": IntervalGate(600),
    "Every hour": IntervalGate(3600),
}
# Orbit, runs, and days in each.
SCENES = ((geostationary, 12, 6), (molniya, 14, 1))
# The other gates launch far more often, and get only a day of the first runs.
SHARED_RUNS = 2
STEP_S = 2.0
REGION = chi2.ppf(0.999, 6)


def simulate(make_orbit, days, seed):
    """Half of the runs have one band. The start is 10 km and 1 m/s off on each axis."""
    random = np.random.default_rng(seed)
    start_utc_s = parse_time("2024-01-01") + 60 * random.integers(500_000)
    truth = make_orbit(start_utc_s - random.uniform(0, DAY_S), random.uniform(0, 360)).at_epoch(start_utc_s)
    orbits = glonass_constellation(start_utc_s, start_utc_s + days * DAY_S, seed)
    receiver = Receiver(truth, orbits, two_bands=bool(seed % 2))
    ranges = receiver.pseudoranges(start_utc_s, start_utc_s + days * DAY_S, STEP_S, seed)
    start = truth.with_parameters(truth.parameters + random.normal(0, np.repeat([10, 1e-3], 3)))
    return truth, start, orbits, ranges


def judge(launches, truth):
    """A row a launch: minutes of sample, error in metres, and squared error in sigmas. NaN if it diverged."""
    rows = []
    for each in launches:
        minutes, error_m, squared = (each.last_utc_s - each.first_utc_s) / 60, np.nan, np.nan
        if place := each.place:
            error = place.state_itrf - truth.states_itrf(np.array([place.time_utc_s]))[0]
            error_m, squared = (
                1000 * np.linalg.norm(error[:3]),
                error @ np.linalg.solve(place.covariance_itrf, error),
            )
        rows.append((minutes, error_m, squared))
    return rows


def show(name, rows):
    minutes, error_m, squared = np.array(rows).T
    print(
        f"{name:30}{len(rows):9d}{np.isfinite(squared).mean():11.1%}{(squared < REGION).mean():11.1%}"
        f"{np.nanmean(squared.clip(max=100)):8.1f}{np.median(minutes):9.0f}"
        + "".join(f"{each:11.0f}" for each in np.nanpercentile(error_m, [50, 95]))
    )


def show_real():
    grace = Grace(DATA)
    print("Real GRACE-B against its precise orbit, with no start: metres RMS over eight 3-hour arcs.")
    for name, spoil in (
        ("All satellites (target 3)", lambda ranges: ranges),
        ("Two at a time, gap, clock (target 8)", thin_and_spoil),
        ("The same on one band, 5 % wild", lambda ranges: with_wild(one_band(thin_and_spoil(ranges)))),
    ):
        fits = [fit_gnss(spoil(grace.hours(hour, hour + 3)), grace.orbits) for hour in range(0, 24, 3)]
        show_errors(name, [grace.error_and_sigma_m(each.estimate) for each in fits])


def show_final_orbits(seed):
    print("Simulated, GLONASS only, with no start: metres RMS of the final orbit over six 24-hour arcs.")
    for make_orbit, _, _ in SCENES:
        found = []
        for run in range(6):
            truth, _, orbits, ranges = simulate(make_orbit, 1, 1000 * seed + 100 + run)
            found.append(error_and_sigma_m(fit_gnss(ranges, orbits).estimate, truth))
        show_errors(make_orbit.__name__, found)


def show_errors(name, errors_and_sigmas_m):
    error_m, sigma_m = np.median(errors_and_sigmas_m, axis=0)
    print(f"{name:38} median {error_m:.2f}, worst {max(errors_and_sigmas_m)[0]:.2f}, stated {sigma_m:.1f}")


def main(seed=0):
    show_real()
    show_final_orbits(seed)
    compare_gates(seed)


class GuidedStream(PlaceStream):
    """Each launch starts from the true orbit. That flatters a weak gate, and spares it endless searches."""

    def __init__(self, orbits, truth, gate):
        super().__init__(orbits, truth, gate)
        self._truth = self._reference

    def _launch(self, pending, count, reference):
        super()._launch(pending, count, reference)
        self._reference = self._truth


def compare_gates(seed, names=tuple(GATES)):
    print("Simulated. Target for ours: of 1000 or more, 99.5 % converge and lie in their 99.9 % region.")
    print(f"{'':30} launches  converged     inside    chi2  minutes   median m     95 % m")
    for name in names:
        both, is_ours = [], name == "Ours"
        for make_orbit, runs, days in SCENES:
            rows = []
            for run in range(runs if is_ours else SHARED_RUNS):
                truth, start, orbits, ranges = simulate(make_orbit, days if is_ours else 1, 1000 * seed + run)
                stream = PlaceStream(orbits, start) if is_ours else GuidedStream(orbits, truth, GATES[name])
                stream.feed_sets(smooth(ranges, orbits))
                rows += judge(stream.launches, truth)
            show(f"{name}, {make_orbit.__name__}", rows)
            both += rows
        show(f"{name}, both", both)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
