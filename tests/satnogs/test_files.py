"""Each form of waterfall and of record, sound and damaged."""

import gzip
import io
import json
import struct
import zlib
from dataclasses import replace

import h5py
import numpy as np
import pytest
from PIL import Image

from common.errors import InputError
from common.formats.element_files import read_elements
from common.formats.satnogs.files import match_record, read_waterfall
from common.formats.satnogs.records import read_good_records, read_records
from common.formats.tle import format_tle
from station_agent.api import extract_waterfall
from tests.satnogs import real
from tests.satnogs.writers import FORMS, artifact, new_picture, old_picture, raw, record_fields, save


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_true_curve(sky, tmp_path, form):
    found = extract_waterfall(*save(sky, tmp_path, form))
    (curve,) = found.curves
    # A picture's frame is placed to the nearest pixel, of 80 Hz.
    errors_hz = sky.errors_hz(curve)
    assert len(curve) > 20 and abs(errors_hz.mean()) < (40 if "png" in form else 10) and errors_hz.std() < 35
    assert found.time_shift_s == pytest.approx(3, abs=0.7)
    assert (found.satellite, found.site.number) == (sky.record.satellite, 4451)


@pytest.mark.slow
def test_an_artifact_needs_no_record(sky, tmp_path):
    path, record = save(sky, tmp_path, "h5")
    alone, with_record = (extract_waterfall(path, each).curves[0] for each in (None, record))
    assert alone.frequency_hz == pytest.approx(with_record.frequency_hz, abs=0.01)


@pytest.mark.slow
def test_real_pictures_give_the_same_axes_from_their_labels_as_from_their_text(data, tmp_path):
    compared = 0
    for number in real.numbers(data)[::3]:
        path, records = real.folder(data) / f"{number}.png", [real.record_of(data, number)]
        if (told := read_waterfall(path)).start_utc_s is not None:
            (stripped := tmp_path / path.name).write_bytes(
                real.repainted(path, lambda _: None, keep_text=False)
            )
            read, _ = match_record(stripped, read_waterfall(stripped), records)
            assert read.start_utc_s + read.elapsed_s == pytest.approx(
                told.start_utc_s + told.elapsed_s, abs=0.6
            )
            assert read.offset_hz == pytest.approx(told.offset_hz, abs=told.column_hz)
            compared += 1
    assert compared >= 3


def edited(png, change):
    with Image.open(io.BytesIO(png)) as image:
        change(image).save(content := io.BytesIO(), "PNG", compress_level=1)
    return content.getvalue()


def huge_picture():
    """Only a header: a reader that tried to unpack it would call it damaged."""
    header = b"IHDR" + struct.pack(">IIBBBBB", 60_000, 60_000, 8, 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + struct.pack(">I", 13) + header + struct.pack(">I", zlib.crc32(header))


def with_data(content, make):
    with h5py.File(changed := io.BytesIO(content), "r+") as file:
        del file["waterfall/data"]
        make(file["waterfall"])
    return changed.getvalue()


@pytest.fixture(scope="module")
def pictures(sky):
    return {"old": old_picture(sky), "new": new_picture(sky)}


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["old", "new"])
@pytest.mark.parametrize(
    "change",
    [
        lambda image: image.crop((0, 0, image.width, 1100)),
        lambda image: image.crop((0, 300, image.width, image.height)),
        lambda image: image.crop((200, 0, image.width, image.height)),
        lambda image: image.crop((0, 0, 700, image.height)),
        lambda image: image.resize((image.width // 2, image.height // 2)),
        lambda image: image.resize((image.width * 2, image.height * 2), Image.Resampling.NEAREST),
        lambda image: image.resize((image.width * 9 // 10, image.height), Image.Resampling.NEAREST),
        lambda image: image.resize((image.width, image.height * 9 // 10), Image.Resampling.NEAREST),
        lambda image: image.transpose(Image.Transpose.FLIP_TOP_BOTTOM),
    ],
)
def test_a_cut_or_scaled_picture_is_refused(pictures, tmp_path, layout, change):
    (path := tmp_path / "pass.png").write_bytes(edited(pictures[layout], change))
    with pytest.raises(InputError, match=r"pass\.png: .*(cut or scaled|scaled or repainted)"):
        read_waterfall(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda sky, png: png[: len(png) // 2], "damaged or unfinished PNG"),
        (
            lambda sky, png: edited(png, lambda _: Image.new("RGB", (832, 1603), "white")),
            "not a SatNOGS water",
        ),
        (lambda sky, png: edited(png, lambda _: Image.new("L", (1, 1))), "not a SatNOGS waterfall"),
        (lambda sky, png: huge_picture(), "60,000 by 60,000 pixels, more than the limit"),
        (lambda sky, png: b"", "is empty"),
        (lambda sky, png: b"<!DOCTYPE html><html>404</html>", "an HTML page"),
        (lambda sky, png: raw(sky)[:40], "ends within its header"),
        (lambda sky, png: raw(sky)[:9000], "too few for a waterfall"),
        (lambda sky, png: raw(sky)[:32] + bytes(4) + raw(sky)[36:], "damaged header"),
        (lambda sky, png: artifact(sky)[:5000], "damaged or unfinished HDF5"),
        (lambda sky, png: artifact(sky, version=3), "version 3"),
        (
            lambda sky, png: with_data(
                artifact(sky), lambda group: group.create_dataset("data", (10**6, 10**5), "u1", chunks=True)
            ),
            "more than the limit",
        ),
        (
            lambda sky, png: with_data(
                artifact(sky), lambda group: group.update(data=h5py.ExternalLink("other.h5", "data"))
            ),
            "no 'data' of its own",
        ),
    ],
)
def test_a_damaged_file_is_named_with_its_cause(sky, pictures, tmp_path, damage, cause):
    (path := tmp_path / "pass").write_bytes(damage(sky, pictures["new"]))
    with pytest.raises(InputError, match=f"pass: .*{cause}"):
        read_waterfall(path)


@pytest.mark.slow
def test_a_raw_file_may_be_packed_unfinished_and_hold_rows_of_no_power(sky, tmp_path):
    levels_db = sky.waterfall.level_db.copy()
    levels_db[:3], levels_db[700], levels_db[800, 5] = -200, np.nan, np.inf
    path, record = save(sky, tmp_path)
    path.write_bytes(
        gzip.compress(raw(replace(sky, waterfall=replace(sky.waterfall, level_db=levels_db)))[:-99], 1)
    )
    assert np.abs(sky.errors_hz(extract_waterfall(path, record).curves[0])).max() < 100


@pytest.mark.slow
@pytest.mark.parametrize("form", ["dat", "h5", "old png", "new png", "stripped png"])
def test_the_record_of_another_observation_is_refused(sky, other_sky, tmp_path, form):
    path, _ = save(sky, tmp_path, form)
    renamed = path.rename(path.with_stem("picture"))
    with pytest.raises(InputError, match=f"picture.*another observation, {other_sky.record.id}"):
        extract_waterfall(renamed, save(other_sky, tmp_path)[1])


def test_a_record_whose_station_cannot_see_the_pass_is_refused(sky, tmp_path):
    with pytest.raises(InputError, match="below the horizon"):
        extract_waterfall(*save(sky, tmp_path, station_lat=-53.84))


@pytest.mark.parametrize(
    "spell",
    [
        lambda fields: json.dumps([fields]).encode("utf-16"),
        lambda fields: json.dumps(fields, indent=2).replace("\n", "\r\n").encode("utf-8-sig"),
        lambda fields: json.dumps({"count": 1, "next": None, "results": [fields]}).encode(),
        lambda fields: json.dumps({key.upper(): f" {value}" for key, value in fields.items()}).encode(),
        lambda fields: json.dumps(
            fields | {"end": fields["end"].replace("T", " ").replace("Z", "+00:00")}
        ).encode(),
        lambda fields: json.dumps(
            fields
            | {
                "observation_frequency": None,
                "client_metadata": json.dumps({"frequency": fields["observation_frequency"]}),
            }
        ).encode(),
    ],
)
def test_a_record_may_be_spelled_in_many_ways(sky, tmp_path, spell):
    (odd := tmp_path / "odd.json").write_bytes(spell(record_fields(sky.record)))
    assert read_records(odd) == read_records(save(sky, tmp_path)[1])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tle1": ""}, "has no tle1"),
        ({"station_lat": 95}, "latitude 95"),
        ({"observation_frequency": 437.2}, "not between 1 MHz"),
        ({"start": ["now"]}, "not a single value"),
    ],
)
def test_a_bad_record_is_named_by_its_line_and_stops_no_other(sky, tmp_path, change, cause):
    lines = [json.dumps(record_fields(sky.record, **each)) for each in ({}, change)]
    (path := tmp_path / "page.json").write_text("\n".join(lines))
    good, bad = read_records(path)
    assert read_good_records(path) == [good] and bad.line == 2 and cause in bad.cause


def test_a_record_serves_as_a_file_of_elements(sky, tmp_path):
    (elements,) = read_elements(save(sky, tmp_path)[1]).sets
    assert format_tle(elements) == format_tle(sky.record.elements)
