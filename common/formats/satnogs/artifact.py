"""The HDF5 artifact that a SatNOGS station uploads, versions 1 and 2."""

import io
import json
import math
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.formats.satnogs.records import ObservationRecord, satnogs_site
from common.formats.satnogs.waterfall import MAX_CELLS, Waterfall, check_shape, reduced, row_middles_s
from common.formats.tle import parse_tle
from common.timescales import parse_time

_NEWEST_VERSION = 2
# No flowgraph is this narrow, so such a span is in the kHz that its label claims.
_NARROWEST_HZ = 1000.0


def parse_artifact(content: bytes) -> Waterfall:
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            if (version := int(file.attrs.get("artifact_version", 1))) > _NEWEST_VERSION:
                raise InputError(f"is a SatNOGS artifact of version {version}; only 1 and 2 are known")
            waterfall = _waterfall(_member(file, "waterfall"))
            return replace(waterfall, record=_record(file.attrs.get("metadata"), waterfall))
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError):
        raise InputError("is a damaged or unfinished HDF5 file, or not a SatNOGS artifact") from None


def _waterfall(group: Any) -> Waterfall:
    rows, channels = _member(group, "data").shape
    check_shape(rows, channels)
    level_db = _values(group, "data", rows, channels).astype(np.float32)
    level_db *= _values(group, "scale", channels)
    level_db += _values(group, "offset", channels)
    offset_hz = _values(group, "frequency", channels).astype(float)
    if np.ptp(offset_hz) < _NARROWEST_HZ:
        offset_hz *= 1000
    written_us = _values(group, "absolute_time", rows).astype(float)
    elapsed_s = row_middles_s(written_us, float(np.ptp(written_us)) / 1e6 / (rows - 1))
    start_utc_s = parse_time(_text(group.attrs["start_time"]))
    return Waterfall(*reduced(level_db, elapsed_s, offset_hz), start_utc_s)


def _member(group: Any, name: str) -> Any:
    # A link of another kind could lead to any file of this machine.
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"is an HDF5 file with no {name!r} of its own, so not a SatNOGS artifact")
    return group[name]


def _values(group: Any, name: str, *shape: int) -> NDArray[Any]:
    dataset = _member(group, name)
    if dataset.shape != shape or dataset.dtype.kind not in "fiu" or dataset.external or dataset.is_virtual:
        raise InputError(f"has a {name!r} that is not {' by '.join(map(str, shape))} numbers in this file")
    if math.prod(dataset.chunks or ()) > MAX_CELLS:
        raise InputError(f"has a {name!r} in chunks of more than the limit of {MAX_CELLS:,} values")
    return np.asarray(dataset[()])


def _record(metadata: Any, waterfall: Waterfall) -> ObservationRecord | None:
    """Version 2 says all that measuring needs, but not which station it is from."""
    assert waterfall.start_utc_s is not None
    try:
        fields = json.loads(_text(metadata))
        *names, line1, line2 = fields["tle"].strip().splitlines()
        elements = parse_tle(line1, line2, "".join(names).removeprefix("0 "))
        place = (float(fields["location"][key]) for key in ("latitude", "longitude", "altitude"))
        return ObservationRecord(
            int(fields["observation_id"]),
            elements.satellite,
            satnogs_site("", None, *place),
            elements,
            float(fields["frequency"]),
            waterfall.start_utc_s,
            waterfall.start_utc_s + float(waterfall.elapsed_s[-1]),
        )
    except (InputError, KeyError, ValueError, TypeError, AttributeError):
        return None


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).partition("\0")[0]
