"""The content of a small sound recording in each format."""

import io
import json

import numpy as np
from scipy.io import wavfile

PLACE = {"center_hz": 400e6, "start_utc_s": 1.6e9}
SAMPLES = np.arange(2000, dtype="<i2").reshape(-1, 2)
SETTINGS = {"core:datatype": "ci16_le", "core:sample_rate": 8000}
CAPTURE = {"core:sample_start": 0, "core:frequency": 400e6, "core:datetime": "2020-09-13T12:26:40Z"}


def wav(samples=SAMPLES):
    wavfile.write(file := io.BytesIO(), 8000, samples)
    return file.getvalue()


def meta(settings=None, capture=None):
    content = {"global": SETTINGS | (settings or {}), "captures": [CAPTURE | (capture or {})]}
    return json.dumps(content, indent=1).encode()


def spectrum(second=0, channels=200):
    header = (
        f"HEADER\nUTC_START    2020-09-13T12:26:{second:02d}.000\nFREQ         400000000.000000 Hz\n"
        f"BW           4000.000000 Hz\nLENGTH       1.000000 s\nNCHAN        {channels}\n"
        "NSUB         60\nEND\n"
    )
    return header.encode().ljust(256, b"\0") + np.ones(200, "<f4").tobytes()
