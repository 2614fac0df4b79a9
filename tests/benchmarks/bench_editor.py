"""Traces and marks by an unsteady hand, and the editor's pages in a large catalogue."""

import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import urlencode

import numpy as np

from central.home import Home
from common.arrays import rms
from common.doppler import predict_frequency_hz
from common.signals.pictures import read_picture
from common.signals.waterfalls.measurement import measure_file
from tests.benchmarks.bench_console import FIRST, SATELLITES, console, report, seconds
from tests.central.console.networks import SATELLITE, fill_network
from tests.conftest import DATA
from tests.satnogs import real
from tests.satnogs.hands import MISS_HZ, picture_of, point_at, predicted_hz, trace, truth_of
from tests.satnogs.skies import KINDS, simulate
from tests.satnogs.trials import some_nuisances
from tests.signals import Capture, Flyby

SEEDS, EMPTY_SEEDS, STATION_CN0S_DBHZ = (7000, 7001), range(8000, 8012), (18, 30)
WIDTHS_HZ = {"two tones": 6000, "sidebands": 7000}


def summary(name, results):
    found = [each for each in results if len(each[0])]
    errors_hz, sigmas_hz = map(np.concatenate, zip(*found, strict=True))
    print(
        f"{name}: {len(found)} of {len(results)} give points; {rms(errors_hz):.0f} Hz RMS,",
        f"{rms(errors_hz / sigmas_hz):.2f} sigma, {np.mean(abs(errors_hz) > 3 * sigmas_hz):.1%} beyond 3",
    )


def smoothed(curve, record):
    """The automatic curve, as a parabola about the TLE's."""

    def followed_hz(utc_s):
        return predict_frequency_hz(record.elements, record.site, utc_s, record.frequency_hz)

    apart_hz = curve.frequency_hz - followed_hz(curve.time_utc_s)
    parabola = np.polynomial.Polynomial.fit(curve.time_utc_s, apart_hz, 2, w=1 / curve.sigma_hz)
    return lambda utc_s: followed_hz(utc_s) + parabola(utc_s)


def real_traces():
    results, marks, false_points, sizes = [], [], 0, []
    for number in real.numbers(DATA):
        found = measure_file(real.folder(DATA) / f"{number}.png", [real.record_of(DATA, number)])
        picture = read_picture(found.png)
        predicted, start_utc_s = predicted_hz(picture, found.record), picture.extent.start_utc_s
        sizes.append(len(found.png))
        for curve in found.curves:
            ends_s = curve.time_utc_s[[0, -1]] - start_utc_s
            truth = smoothed(curve, found.record)
            results.append(point_at(picture, truth, ends_s, number, predicted))
            for row in np.linspace(0, len(curve) - 1, 5, dtype=int)[1:-1]:
                marks.append(point_at(picture, truth, [curve.time_utc_s[row] - start_utc_s], row, predicted))
        if number in real.EMPTY:
            on_track = partial(np.interp, xp=start_utc_s + picture.elapsed_s, fp=predicted)
            false_points += len(trace(picture, on_track, 2, number, predicted)[0])
    summary("Real, two clicks, against the automatic curve", results)
    summary("Real, single marks, against the same", marks)
    print(f"  points from the empty ones: {false_points}; pictures of up to {max(sizes) / 1000:.0f} kB")


def marks_at_brightest(picture, truth, width_hz):
    track_hz = truth(picture.extent.start_utc_s + picture.elapsed_s)
    column_hz = picture.first_hz[:, None] + picture.column_hz * np.arange(picture.above_db.shape[1])
    is_near = np.abs(column_hz - track_hz[:, None]) < (width_hz or 600) / 2
    rows = np.argsort(-(picture.above_db * is_near).sum(axis=1))[:20:4]
    return [point_at(picture, truth, [picture.elapsed_s[row]], row, width_hz=width_hz) for row in rows]


def simulated():
    guided, free, clear, crossed = [], [], [], []
    for step, kind in enumerate(KINDS):
        for seed in (each + 10 * step for each in SEEDS):
            sky, width_hz = simulate(kind, seed, some_nuisances(seed, 1)), WIDTHS_HZ.get(kind)
            picture, truth = picture_of(sky), truth_of(sky)
            guided.append(
                trace(picture, truth, 2, seed, predicted_hz(picture, sky.record), width_hz=width_hz)
            )
            free.append(trace(picture, truth, 6, seed, width_hz=width_hz))
            crossed += marks_at_brightest(picture, truth, width_hz)
        sky = simulate(kind, seed)
        clear += marks_at_brightest(picture_of(sky), truth_of(sky), width_hz)
    summary("Simulated, two clicks and a guide", guided)
    summary("Simulated, six clicks and no guide", free)
    summary("Simulated, marks with no interference", clear)
    summary("Simulated, marks where interference is brightest on the track", crossed)


def only_interference():
    counts = []
    for seed in EMPTY_SEEDS:
        sky = simulate(None, seed, nuisances := some_nuisances(seed, 2))
        picture = picture_of(sky)
        if count := len(trace(picture, truth_of(sky), 2, seed, predicted_hz(picture, sky.record))[0]):
            counts.append(f"{count} with {' and '.join(nuisances)}")
    print(f"  points from {len(EMPTY_SEEDS)} skies of only interference: {', '.join(counts) or 'none'}")


def station_pictures():
    flyby, capture, results = Flyby(), Capture(240, 48e3, 400e6), []
    truth = flyby.skyfield_truth(early_s=-3, offset_hz=-900)
    for cn0_dbhz in STATION_CN0S_DBHZ:
        found = capture.hear(capture.carrier(truth, cn0_dbhz), flyby.beacon(), cn0_dbhz)
        results.append(trace(read_picture(found.waterfall.png), truth, 6, cn0_dbhz))
    summary("A station's pictures, simulated, six clicks", results)


def pages(folder):
    with Home.create(folder / "small") as small, Home.create(folder / "large") as large:
        now_utc_s, random = time.time(), np.random.default_rng(0)
        for home in (small, large):
            fill_network(home.store, now_utc_s)
        model = large.store.elements.history(SATELLITE)[0].elements
        angles_deg = random.uniform(0, 360, (SATELLITES, 2)).tolist()
        large.store.elements.add_imported(
            replace(model, satellite=number, node_deg=node_deg, mean_anomaly_deg=anomaly_deg)
            for number, (node_deg, anomaly_deg) in enumerate(angles_deg, FIRST)
        )
        (last,) = small.store.browsing.observations(limit=1)
        query = urlencode({"station": last.station, "id": "a"})
        paths = {
            "the list of waterfalls": "/waterfalls",
            "the editor": f"/waterfall?{query}",
            "  others in view": f"/api/v1/waterfall/tracks?{query}",
            "choosing passes": "/identify",
            "identifying a pass": f"/identify?id={last.id}",
        }
        print(f"CPU time with the elements of 1 and of {SATELLITES + 1} satellites")
        with console(small) as (small_client, _), console(large) as (large_client, _):
            for name, path in paths.items():
                report(name, [(seconds(small_client, path), seconds(large_client, path)) for _ in range(5)])


def main():
    print(f"Each click misses by {MISS_HZ:.0f} Hz RMS.")
    real_traces()
    simulated()
    only_interference()
    station_pictures()
    with tempfile.TemporaryDirectory() as folder:
        pages(Path(folder))


if __name__ == "__main__":
    main()
