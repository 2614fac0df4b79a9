"""Angles: the paper's case against its bound, other orbits with no start, and the real tracks."""

import time
from collections import Counter

import numpy as np

from central.estimation.angles.fit import ShortArcError, fit_angles
from central.estimation.least_squares import estimate
from central.estimation.numerical.best_tle import best_tle
from central.estimation.variational.newton import check_solution, solve_variational
from common.arrays import norm, rms
from common.errors import OrbeaconError
from common.observations.angles import AZEL, FLAG_NO_ABERRATION, RADEC
from tests import angle_data as cases
from tests.conftest import DATA

RUNS, CAMPAIGN_RUNS = 100, 8
# The orbit, the hours after which each track starts, its seconds and points, and its kind and noise.
CAMPAIGNS = (
    ("low", [0], 200, 100, AZEL, 2),
    ("low", [0, 1], 60, 8, RADEC, 15),
    ("station", [0, 23], 60, 15, RADEC, 5),
    ("gps", [0, 47.9], 600, 40, RADEC, 1),
    ("geostationary", [0], 14_400, 60, RADEC, 0.5),
    ("geostationary", [0, 3, 24, 27], 180, 8, RADEC, 1),
    ("transfer", [0, 3, 24], 900, 15, AZEL, 30),
    ("molniya", [0, 26], 300, 10, RADEC, 2),
)


def kislovodsk():
    bound = np.sqrt(np.diag(cases.kislovodsk_bound()))
    errors, iterations, apart, cpu_s = {}, {}, [], Counter()

    def timed(name, solve, *arguments):
        before_s = time.process_time()
        found = solve(*arguments)
        cpu_s[name] += time.process_time() - before_s
        return found

    estimate(*cases.kislovodsk_problem(0))
    for seed in range(RUNS):
        start, prior, observables = cases.kislovodsk_problem(seed)
        found = {
            "least squares": timed("least squares", estimate, start, prior, observables),
            "variational": timed("variational", solve_variational, *cases.kislovodsk_problem(seed)),
            "no start": timed("no start", fit_angles, [cases.kislovodsk_pass(seed)]).fit.solution,
            "no start, a fifth wild": timed(
                "no start, a fifth wild", fit_angles, [cases.kislovodsk_pass(seed, wild_share=0.2)]
            ).fit.solution,
        }
        for name, each in found.items():
            errors.setdefault(name, []).append(cases.kislovodsk_error(each.orbit))
            iterations.setdefault(name, []).append(each.iterations if each.converged else np.inf)
        squares = found["least squares"]
        apart.append(check_solution(squares, observables, start).sigmas_from(squares.orbit.parameters))
    print(f"Kislovodsk, simulated, {RUNS} runs. The bound is {np.round(1000 * bound, 3)} m and m/s.")
    for name, rows in errors.items():
        ratios = np.sqrt(np.mean(np.square(rows), axis=0)) / bound
        steps = "" if "start" in name else f"at most {max(iterations[name])} iterations, "
        print(
            f"  {name}: {steps}RMS {ratios.min():.2f} to {ratios.max():.2f} of the bound, "
            f"{cpu_s[name] / cpu_s['least squares']:.1f} times the CPU of least squares"
        )
    print(f"  the two methods lie at most {max(apart):.1g} sigma apart")


def campaigns():
    print(f"Simulated, a fifth of the points wild, {CAMPAIGN_RUNS} runs each, every fourth with elements:")
    squares, apart = [], []
    for index, (name, *plan) in enumerate(CAMPAIGNS):
        errors_km, refused = [], 0
        for run in range(CAMPAIGN_RUNS):
            orbit, passes = cases.campaign(name, 1000 * index + run, *plan, wild_share=0.2)
            elements = best_tle(orbit, 1).elements if run % 4 == 3 else None
            try:
                fit = fit_angles(passes, elements, variational=True)
            except OrbeaconError as error:
                refused += 1
                print(f"    run {run}: {error}")
                continue
            error_km, chi_squared = cases.error_and_chi_squared(fit, orbit)
            errors_km.append(error_km)
            squares.append(chi_squared)
            apart.append(fit.variational.sigmas_from(fit.fit.solution.orbit.parameters))
        worst = max(squares[-len(errors_km) :])
        print(
            f"  {name} {plan}: {refused} refused, "
            f"median {np.median(errors_km):.3f} km, worst {max(errors_km):.3f} km, "
            f"worst chi-squared {worst:.0f}"
        )
    inside = sum(each < 22.46 for each in squares)
    print(
        f"  chi-squared: median {np.median(squares):.1f} (5.3 is exact); "
        f"{inside} of {len(squares)} inside the 99.9 % region"
    )
    print(f"  the two methods lie at most {max(apart):.1g} sigma apart")


def real_tracks():
    print("Real:")
    for name, corrected in (("G28", False), ("G16", True)):
        arcsec, clock_s = cases.against_sp3(DATA, name, aberration=corrected, free_clock=corrected)
        print(f"  {name} against SP3: {arcsec:.2f}″, both axes together, clock {clock_s:+.3f} s")
    fits = {
        "23908": cases.iod_passes(DATA, "23908_20200316.txt"),
        "ISS": cases.iod_passes(DATA, "SATOBS-ML-19200716.txt"),
        "low pass": [cases.astrianet_pass(DATA, "leo")],
        "G04": [cases.astrianet_pass(DATA, day, (FLAG_NO_ABERRATION,)) for day in ("20200916", "20200918")],
        "W3B": cases.w3b_passes(DATA),
    }
    for name, passes in fits.items():
        try:
            fit = fit_angles(passes, variational=True)
        except ShortArcError as error:
            print(f"  {name}: {error}")
            continue
        every = np.concatenate([each.residuals.postfit.reshape(-1, 2) for each in fit.passes])
        kept, found = sum(each.residuals.inliers[::2].sum() for each in fit.passes), fit.fit.estimate
        print(
            f"  {name}: {fit.rms_arcsec.round(2)}″ on {kept} of {len(every)} points, "
            f"{np.sqrt(np.mean(every**2, axis=0)).round(2)}″ on all; "
            f"methods {fit.variational.sigmas_from(fit.fit.solution.orbit.parameters):.1g} sigma apart"
        )
        if name == "G04":
            table = cases.precise_orbit(DATA, name)
            error_km = rms(norm(found.orbit.states_itrf(table.time_utc_s)[:, :3] - table.position_itrf_km))
            print(
                f"    {error_km:.1f} km from SP3 on the day between, "
                f"stated {rms(norm(found.sigmas_km(table.time_utc_s))):.1f} km"
            )
        if name == "W3B":
            print(f"    {rms(cases.w3b_range_misses_km(DATA, fit)):.1f} km RMS from the unused ranges")


def main():
    real_tracks()
    kislovodsk()
    campaigns()


if __name__ == "__main__":
    main()
