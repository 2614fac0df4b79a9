"""The real SatNOGS waterfalls, and the trials on them that the tests and the benchmark share."""

import io
from dataclasses import replace
from functools import cache

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from common.formats.satnogs.records import read_records
from common.formats.tle import format_tle
from common.signals.waterfalls.measurement import measure_file
from tests.central.homes import Operator
from tests.references import DAY_S, tle_positions_itrf_km, tle_range_rates_km_s

# Model-labelled.
EMPTY = (14383899, 14384007, 14384949)
FITTED = {43689: "Metop-C", 68506: "AEPEX", 68460: "COSMO"}
AFTER_LAST_PASS = "2026-06-26T20:00"


def folder(data):
    return data / "signals/satnogs"


def numbers(data):
    return sorted(int(path.stem) for path in folder(data).glob("*.png"))


def record_of(data, number):
    return read_records(folder(data) / f"{number}.json")[0]


@cache
def measured(data, number):
    """The curve, or None, and the remarks."""
    found = measure_file(folder(data) / f"{number}.png", [record_of(data, number)])
    return next(iter(found.curves), None), found.remarks


def offsets_hz(curve, record):
    """From what the record's TLE gives, by Skyfield."""
    rates_km_s = tle_range_rates_km_s(*format_tle(record.elements), record.site, curve.time_utc_s)
    return curve.frequency_hz - record.frequency_hz * (1 - rates_km_s / 299_792.458)


def scatter_hz(curve, record):
    """The RMS about the record's TLE, less an offset and a drift."""
    elapsed_s, values_hz = curve.time_utc_s - curve.start_utc_s, offsets_hz(curve, record)
    return float(np.std(values_hz - np.polyval(np.polyfit(elapsed_s, values_hz, 1), elapsed_s)))


def repainted(path, change, keep_text=True):
    """The PNG after `change` has worked in place on the pixels inside its plot's frame."""
    with Image.open(path) as image:
        pixels, text, png = np.array(image.convert("RGB")), PngInfo(), io.BytesIO()
        for key, value in image.text.items() if keep_text else ():
            text.add_text(key, value)
    black = pixels.max(axis=2) < 45
    left, right = np.flatnonzero(black.mean(axis=0) > 0.6)[:2]
    top, bottom = np.flatnonzero(black[:, left:right].mean(axis=1) > 0.95)[[0, -1]]
    change(pixels[bottom - 2 : top + 1 : -1, left + 2 : right - 1])
    Image.fromarray(pixels).save(png, "PNG", pnginfo=text, compress_level=1)
    return png.getvalue()


def shear_followed(data, number, pixels, scratch):
    """The slope that shearing the picture adds to its curve, over the shear's own. None with no curve."""

    def shear(plot):
        for row, move in zip(plot, np.linspace(-pixels / 2, pixels / 2, len(plot)), strict=True):
            row[:] = np.roll(row, round(move), axis=0)

    path, record = scratch / f"{number}.png", record_of(data, number)
    path.write_bytes(repainted(folder(data) / path.name, shear))
    found = measure_file(path, [record])
    if not found.curves:
        return None
    before, after = (
        np.polyfit(each.time_utc_s - record.start_utc_s, offsets_hz(each, record), 1, w=1 / each.sigma_hz)[0]
        for each in (measured(data, number)[0], found.curves[0])
    )
    return (after - before) * np.ptp(found.waterfall.elapsed_s) / (pixels * found.waterfall.column_hz)


def correct_moved_orbits(data, scratch, elements_first=False):
    """The main job, by its commands. Gives each satellite's update, and its next day's errors in km."""
    records = sorted((record_of(data, each) for each in numbers(data)), key=lambda each: each.start_utc_s)
    followed = {each.satellite: each for each in records if each.satellite in FITTED}
    moved = [
        replace(
            each, mean_anomaly_deg=(each.mean_anomaly_deg + np.degrees(100 / each.semi_major_axis_km)) % 360
        )
        for each in (record.elements for record in followed.values())
    ]
    (scratch / "moved.tle").write_text("".join(f"{line}\n" for each in moved for line in format_tle(each)))
    operator = Operator(scratch / "home")
    operator("init")
    imports = [("satnogs", folder(data)), ("elements", scratch / "moved.tle")]
    for arguments in reversed(imports) if elements_first else imports:
        operator("import", *arguments)
    results = {}
    for update in operator.json("update", "--at", AFTER_LAST_PASS, "--workers", 1):
        if record := followed.get(update["satellite"]):
            day_utc_s = records[-1].end_utc_s + np.arange(0, DAY_S, 180.0)
            own_km, theirs_km = (
                tle_positions_itrf_km(*lines, day_utc_s)
                for lines in ((update["line1"], update["line2"]), format_tle(record.elements))
            )
            results[update["satellite"]] = update, np.linalg.norm(own_km - theirs_km, axis=1)
    return results
