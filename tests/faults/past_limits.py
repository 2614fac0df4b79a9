"""A message just past each stated limit, or far past it. Run as a module, it decodes each under caps."""

import json
import os
import resource
import time
import zlib
from pathlib import Path

import msgpack
import numpy as np

from common.observations.doppler import MAX_CURVE_POINTS
from common.protocol.codec import MAX_PASS_BYTES, MAX_WORDS, deflate, encode_pass
from common.protocol.messages import MAX_READINGS, MAX_TEXT_LENGTH, MAX_WATERFALL_BYTES
from common.protocol.wire import (
    FROM_SERVER,
    FROM_STATION,
    MAX_MAP_LENGTH,
    MAX_MESSAGE_BYTES,
    ProtocolError,
    decode_message,
)
from tests import link_samples as samples
from tests.link_samples import changed

MEMORY_CAP_BYTES = 250_000_000
CPU_CAP_S = 30


def with_pass(**fields):
    version, kind, values = msgpack.unpackb(encode_pass(samples.curve()))
    encoded = msgpack.packb([version, kind, dict(sorted((values | fields).items()))])
    return changed(samples.delivery(), packed_pass=deflate(encoded))


def with_padding(packed):
    return changed(samples.HEALTH, padding=None)[:-1] + packed


def past_limits(limits):
    """Each is made only when asked for."""
    length = limits.list_length
    header = b"\xdc" + length.to_bytes(2, "big")
    wide = header + b"\xa2ab" * (length - 1)
    column = np.full(MAX_CURVE_POINTS + 1, 4e8).tobytes()
    padding_bytes = MAX_MESSAGE_BYTES + 1 - len(changed(samples.HEALTH, padding=bytes(1 << 16))) + (1 << 16)
    yield "size", changed(samples.HEALTH, padding=bytes(padding_bytes))
    yield "points", with_pass(time_utc_s=column, frequency_hz=column)
    yield "inflated size", changed(samples.delivery(), packed_pass=zlib.compress(bytes(MAX_PASS_BYTES + 1)))
    yield "gigabytes deflated", changed(samples.delivery(), packed_pass=_deflated_zeros(gigabytes=4))
    yield "flags", with_pass(flags=sorted(f"flag{index}" for index in range(MAX_WORDS + 1)))
    yield "waterfall", changed(samples.pass_report(), waterfall_png=samples.PNG + bytes(MAX_WATERFALL_BYTES))
    yield "text", changed(samples.pass_report(), detail="x" * (MAX_TEXT_LENGTH + 1))
    yield "readings", changed(samples.HEALTH, readings={f"r{index}": 1 for index in range(MAX_READINGS + 1)})
    yield "list", changed(samples.HEALTH, padding=[0] * (length + 1))
    yield "map", changed(samples.HEALTH, padding={str(index): 0 for index in range(MAX_MAP_LENGTH + 1)})
    yield "values", changed(samples.HEALTH, padding=[[[]] * length] * (limits.values // length))
    yield "levels", with_padding(b"\x91" * 1024 + b"\x00")
    yield "levels to the last byte", b"\x91" * MAX_MESSAGE_BYTES
    yield "lists that are only promised", header * 1000
    yield "wide and deep", wide * min(1000, MAX_MESSAGE_BYTES // len(wide)) + b"\x00"


def _deflated_zeros(gigabytes):
    deflater = zlib.compressobj(9)
    first, later = (deflater.compress(bytes(10**6)) + deflater.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    return first + later * (1000 * gigabytes)


def cap(pid):
    """From what the process has taken so far."""
    status = Path(f"/proc/{pid}/status").read_text()
    data_bytes = 1024 * int(status.partition("VmData:")[2].split()[0])
    resource.prlimit(pid, resource.RLIMIT_DATA, (data_bytes + MEMORY_CAP_BYTES,) * 2)
    resource.prlimit(pid, resource.RLIMIT_CPU, (CPU_CAP_S,) * 2)


def main():
    """Prints, for each message, the error and the seconds of CPU that it took."""
    cap(os.getpid())
    outcomes = {}
    for sender, limits in (("station", FROM_STATION), ("server", FROM_SERVER)):
        for name, data in past_limits(limits):
            started_s = time.process_time()
            try:
                outcome = type(decode_message(data, limits)).__name__
            except ProtocolError as error:
                outcome = type(error).__name__
            outcomes[f"{name}, from a {sender}"] = outcome, time.process_time() - started_s
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main()
