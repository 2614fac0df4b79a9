"""What a station records of the twin's relay."""

import json
import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from central.twin.relay import RelayScene
from central.twin.relay_iq import Receiver, Relayed, synthesise_relay
from common.arrays import Floats
from common.runtime.files import write_atomically
from common.sites import Site
from common.timescales import format_time

# The paper's 24 and 15.5 dB after 20 ms.
PAPER_CN0_DBHZ = {150e6: 24.0 + 10 * math.log10(50), 400e6: 15.5 + 10 * math.log10(50)}


def relayed_signals(
    scene: RelayScene,
    site: Site,
    band_hz: float,
    span_utc_s: tuple[float, float],
    cn0_dbhz: float,
    oscillator_error_hz: float = 0.0,
) -> list[Relayed]:
    """Each GPS satellite that is heard in the span. It is silent in the seconds when it is not."""

    @cache
    def heard(second_utc_s: int) -> frozenset[int]:
        return frozenset(map(int, scene.heard(site, float(second_utc_s))))

    def level_dbhz(prn: int, time_utc_s: float) -> float:
        return cn0_dbhz if prn in heard(round(min(max(time_utc_s, first_utc_s), last_utc_s))) else -math.inf

    @lru_cache(maxsize=1)
    def tables(times_utc_s: tuple[float, ...]) -> Floats:
        """Ranges and Dopplers of all satellites at once, which costs no more than one's."""
        rows = (np.repeat(prns, len(times_utc_s)), np.tile(times_utc_s, len(prns)))
        doppler_hz = scene.paths(site, *rows).carrier_doppler_hz(band_hz) + oscillator_error_hz
        return np.reshape([scene.range_m(site, rows[0], band_hz, rows[1]), doppler_hz], (2, len(prns), -1))

    def column(table: int, index: int) -> Callable[[Floats], Floats]:
        return lambda time_utc_s: tables(tuple(time_utc_s))[table, index]

    first_utc_s, last_utc_s = round(span_utc_s[0] + 0.01), round(span_utc_s[1] - 0.01)
    prns = sorted(
        {prn for second in (*range(first_utc_s, last_utc_s, 10), last_utc_s) for prn in heard(second)}
    )
    return [
        Relayed(prn, column(0, index), column(1, index), partial(level_dbhz, prn))
        for index, prn in enumerate(prns)
    ]


def write_relay_recordings(
    folder: Path,
    scene: RelayScene,
    site: Site,
    epochs_utc_s: Sequence[float] | Floats,
    burst_s: float = 1.0,
    cn0_dbhz: dict[float, float] = PAPER_CN0_DBHZ,
    rate_hz: float = 2.048e6,
    oscillator_error_hz: float = 2300.0,
    seed: int = 0,
) -> list[Path]:
    """One SigMF recording for each band of `cn0_dbhz`, by a receiver with a locked clock.

    Each holds a burst for each epoch, which is rounded to a whole second. A burst begins half a second before
    its epoch, or is centred on it if shorter than a second. Gives the paths of the metadata.
    """
    starts_utc_s = np.unique(np.round(epochs_utc_s)) - min(burst_s, 1.0) / 2
    meta_paths = []
    for band_hz, level_dbhz in cn0_dbhz.items():
        receiver, captures = Receiver(band_hz, rate_hz, seed=seed), []
        stem = (
            folder / f"relay_{format_time(starts_utc_s[0]).replace(':', '').replace('-', '')}_{band_hz:.0f}Hz"
        )
        with stem.with_suffix(".sigmf-data").open("wb") as file:
            for start_utc_s in starts_utc_s.tolist():
                stamp = {"core:frequency": receiver.center_hz, "core:datetime": format_time(start_utc_s, 6)}
                captures.append({"core:sample_start": file.tell() // 2, **stamp})
                span_utc_s = (start_utc_s, start_utc_s + burst_s)
                signals = relayed_signals(scene, site, band_hz, span_utc_s, level_dbhz, oscillator_error_hz)
                file.writelines(
                    block.data for block in synthesise_relay(signals, receiver, start_utc_s, burst_s)
                )
        settings = {
            "core:version": "1.2.0",
            "core:datatype": "cu8",
            "core:sample_rate": rate_hz,
            "core:description": "A GPS relay, simulated by Orbeacon's twin",
        }
        meta_paths.append(stem.with_suffix(".sigmf-meta"))
        write_atomically(
            meta_paths[-1], json.dumps({"global": settings, "captures": captures, "annotations": []})
        )
    return meta_paths
