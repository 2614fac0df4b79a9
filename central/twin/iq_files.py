"""A scene as a recording on disk."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from central.twin.iq import synthesise
from central.twin.iq_scene import Scene
from common.runtime.files import write_atomically
from common.timescales import format_time


def write_raw(
    path: Path,
    scene: Scene,
    rate_hz: float,
    center_hz: float,
    start_utc_s: float,
    duration_s: float,
    sample_format: str = "cu8",
) -> Path:
    """Bare interleaved samples. `start_utc_s` is by the station's clock."""
    with path.open("wb") as file:
        file.writelines(
            block.data
            for block in synthesise(scene, rate_hz, center_hz, start_utc_s, duration_s, sample_format)
        )
    return path


def write_sigmf(
    stem: Path,
    scene: Scene,
    rate_hz: float,
    center_hz: float,
    start_utc_s: float,
    duration_s: float,
    sample_format: str = "cu8",
) -> Path:
    """`stem.sigmf-data` and `stem.sigmf-meta`. Gives the path of the latter."""
    blocks = synthesise(scene, rate_hz, center_hz, start_utc_s, duration_s, sample_format)
    return write_sigmf_blocks(stem, blocks, rate_hz, [center_hz], start_utc_s, sample_format)


def write_sigmf_blocks(
    stem: Path,
    blocks: Iterable[NDArray[Any]],
    rate_hz: float,
    centers_hz: Sequence[float],
    start_utc_s: float,
    sample_format: str,
) -> Path:
    """The same of rows that hold I and Q for each centre's channel."""
    data_path = stem.with_name(f"{stem.name}.sigmf-data")
    with data_path.open("wb") as file:
        file.writelines(block.data for block in blocks)
    settings: dict[str, object] = {
        "core:version": "1.2.0",
        "core:datatype": sample_format if sample_format.endswith("8") else f"{sample_format}_le",
        "core:sample_rate": rate_hz,
        "core:description": "Simulated by Orbeacon's twin",
    }
    capture: dict[str, object] = {
        "core:sample_start": 0,
        "core:frequency": centers_hz[0],
        "core:datetime": format_time(start_utc_s, 6),
    }
    if len(centers_hz) > 1:
        settings["core:num_channels"] = len(centers_hz)
        settings["core:extensions"] = [{"name": "orbeacon", "version": "1.0.0", "optional": True}]
        capture["orbeacon:frequencies"] = list(centers_hz)
    meta_path = data_path.with_suffix(".sigmf-meta")
    write_atomically(meta_path, json.dumps({"global": settings, "captures": [capture], "annotations": []}))
    return meta_path
