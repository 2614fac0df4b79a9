"""A simulated sky in each of the files that SatNOGS gives, laid out as satnogs-client lays them out."""

import io
import json
import struct
from datetime import UTC, datetime

import h5py
import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from common.formats.tle import format_tle
from tests.satnogs.skies import RATE_HZ


def record_fields(record, **changes):
    line1, line2 = format_tle(record.elements)
    site = record.site
    return {
        "id": record.id,
        "start": f"{_date(record.start_utc_s):%Y-%m-%dT%H:%M:%SZ}",
        "end": f"{_date(record.end_utc_s):%Y-%m-%dT%H:%M:%SZ}",
        "ground_station": site.number,
        "norad_cat_id": record.satellite,
        "station_name": site.name,
        "station_lat": site.latitude_deg,
        "station_lng": site.longitude_deg,
        "station_alt": site.height_m,
        "tle1": line1,
        "tle2": line2,
        "observation_frequency": round(record.frequency_hz),
    } | changes


def save(sky, folder, form="dat", **changes):
    """The waterfall and its record, named after the observation. Gives both paths."""
    folder.mkdir(exist_ok=True)
    waterfall = folder / f"{sky.record.id}.{form.split()[-1]}"
    waterfall.write_bytes(FORMS[form](sky))
    waterfall.with_suffix(".json").write_text(json.dumps(record_fields(sky.record, **changes), indent=1))
    return waterfall, waterfall.with_suffix(".json")


def raw(sky, order="<"):
    levels_db = sky.waterfall.level_db
    channels = levels_db.shape[1]
    rows = np.empty(len(levels_db), [("us", f"{order}i8"), ("db", f"{order}f4", channels)])
    rows["us"], rows["db"] = _written_us(sky), levels_db
    ffts = round(np.diff(sky.waterfall.elapsed_s).mean() * RATE_HZ / channels)
    header = struct.pack(">32siiif", _stamp(sky).encode(), channels, RATE_HZ, ffts, sky.record.frequency_hz)
    return header + struct.pack("<i", order == "<") + rows.tobytes()


def artifact(sky, version=2):
    levels_db, site, content = sky.waterfall.level_db, sky.record.site, io.BytesIO()
    offset_db, scale_db = levels_db.mean(axis=0) - 2 * levels_db.std(axis=0), 8 * levels_db.std(axis=0) / 255
    metadata = {
        "observation_id": sky.record.id,
        "tle": "\n".join(["SAT", *format_tle(sky.record.elements), ""]),
        "frequency": round(sky.record.frequency_hz),
        "location": {
            "latitude": site.latitude_deg,
            "longitude": site.longitude_deg,
            "altitude": site.height_m,
        },
    }
    with h5py.File(content, "w") as file:
        file.attrs.update(artifact_version=version, metadata=json.dumps(metadata))
        group = file.create_group("waterfall")
        group.attrs["start_time"] = _stamp(sky)
        group["data"] = ((levels_db - offset_db) / scale_db).clip(0, 255).astype(np.uint8)
        group.update(offset=offset_db, scale=scale_db)
        group.update(absolute_time=_written_us(sky), frequency=sky.waterfall.offset_hz)
    return content.getvalue()


def old_picture(sky):
    figure, png = Figure(figsize=(10, 20)), io.BytesIO()
    axes = figure.add_subplot()
    figure.colorbar(_show(sky, axes, _written_us(sky)[[0, -1]] / 1e6), aspect=50, label="Power (dB)")
    axes.set_ylabel("Time (seconds)")
    figure.savefig(png, bbox_inches="tight")
    return png.getvalue()


def new_picture(sky, with_text=True):
    figure, png, span_s = Figure(figsize=(8.32, 16.03)), io.BytesIO(), _written_us(sky)[[0, -1]] / 1e6
    margins = {"left": 0.09, "right": 0.91, "top": 0.995, "bottom": 0.03}
    axes, bar = figure.subplots(1, 2, width_ratios=[0.93, 0.03], gridspec_kw=margins)
    days = [dates.date2num(_date(sky.waterfall.start_utc_s + each)) for each in span_s]
    figure.colorbar(_show(sky, axes, days), cax=bar, label="Power (dB)")
    axes.yaxis.set(major_locator=dates.MinuteLocator(), major_formatter=dates.DateFormatter("%H:%M"))
    axes.twinx().set(ylim=span_s, ylabel="Time (seconds)")
    header = {"timestamp": _stamp(sky), "nchan": len(sky.waterfall.offset_hz), "samp_rate": RATE_HZ}
    text = {
        "satnogs:wf-dat": json.dumps(header | {"center_freq": sky.record.frequency_hz}),
        "satnogs:wf-plot": json.dumps({"figsize": [8.32, 16.03], "ylim_s": list(span_s)}),
    }
    figure.savefig(png, metadata=text if with_text else None)
    return png.getvalue()


FORMS = {
    "dat": raw,
    "big-endian dat": lambda sky: raw(sky, ">"),
    "h5": artifact,
    "old png": old_picture,
    "new png": new_picture,
    "stripped png": lambda sky: new_picture(sky, with_text=False),
}


def _show(sky, axes, span):
    levels_db = sky.waterfall.level_db
    axes.set_xlabel("Frequency (kHz)")
    return axes.imshow(
        levels_db,
        origin="lower",
        aspect="auto",
        interpolation="none",
        extent=[*sky.waterfall.offset_hz[[0, -1]] / 1000, *span],
        vmin=levels_db.mean() - 2 * levels_db.std(),
        vmax=levels_db.mean() + 6 * levels_db.std(),
    )


def _written_us(sky):
    """A row is stamped when it is complete."""
    elapsed_s = sky.waterfall.elapsed_s
    return np.rint(1e6 * (elapsed_s + np.diff(elapsed_s).mean() / 2)).astype(np.int64)


def _stamp(sky):
    return f"{_date(sky.waterfall.start_utc_s):%Y-%m-%dT%H:%M:%S.%fZ}"


def _date(utc_s):
    return datetime.fromtimestamp(utc_s, UTC)
