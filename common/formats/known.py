"""Formats that a reader may be given by mistake, each with what to do about it."""

import re
from typing import NamedTuple

# Offset, signature, and what the file is.
BINARY_FORMATS = (
    (0, b"\xd0\xcf\x11\xe0", "an Office document; save it as CSV"),
    (0, b"{\\rtf", "rich text (RTF); save it as plain text"),
    (0, b"%PDF-", "a PDF document, not text"),
    (0, b"7z\xbc\xaf", "a 7-Zip archive; unpack it"),
    (0, b"Rar!\x1a", "a RAR archive; unpack it"),
    (0, b"\x28\xb5\x2f\xfd", "packed with zstd; unpack it"),
    (257, b"ustar", "a tar archive; unpack it and give the files inside"),
    (8, b"WAVE", "a WAV recording, not text; `orbeacon-station extract` measures IQ recordings"),
    (0, b"HEADER\nUTC_START", "an STRF spectrogram, not text; `orbeacon-station extract` measures it"),
    (0, b"OggS\0", "Ogg audio, not text; of a SatNOGS observation, give the waterfall to `import satnogs`"),
    (0, b"\x89PNG\r\n", "a PNG picture, not text; `import satnogs` reads SatNOGS waterfalls"),
    (0, b"\xff\xd8\xff", "a JPEG picture, not text"),
    (0, b"\x89HDF\r\n", "HDF5 binary data, not text; `import satnogs` reads SatNOGS artifacts"),
    (0, b"SIMPLE  =     ", "a FITS image; measure the positions in it, and give them as IOD lines or CSV"),
    (0, b"DAF/SPK ", "a SPICE kernel; convert it to an OEM"),
    (0, b"PAR1\x15", "a Parquet table; save it as CSV"),
    (0, b"MATLAB 5.0", "a MATLAB file; save its table as CSV"),
    (0, b"\x93NUMPY", "a NumPy array; save it as CSV with a header"),
)
TOO_DEEP = "JSON that nests too deeply"

_HEAD_LENGTH = 10_000


class KnownFormat(NamedTuple):
    pattern: str
    name: str
    advice: str


_AS_ANGLES = "convert it to IOD lines, or to a CSV of time, station, ra and dec"
_AS_OEM = "convert it to an OEM or SP3 file"
_AS_SITES = "write a CSV of name, latitude, longitude and height"
_GPREDICT_SETS = "its element sets are the .sat files in Gpredict's folder satdata"
_TEXT_FORMATS = [
    KnownFormat(*each)
    for each in (
        (r'\A\s*+(?:[\[{]\s*+(?:"\w{0,99}"\s*+:\s*+)?){51}', TOO_DEEP, "give a plain list of records"),
        (
            r"^ *+(?:RA of node|Arg of perigee) *+:",
            "AMSAT's labelled (verbose) format",
            "it has no drag term for SGP4, so give the two-line elements, which AMSAT calls the NASA format",
        ),
        (r"^ *+\[QTH\]", "a Gpredict ground station", "give it to `import sites` or --sites"),
        (r"^ *+TLE1 *+=", "a Gpredict satellite", "give it to `import elements` or --elements"),
        (r"^ *+SATELLITES *+=\d", "a Gpredict module, which only lists numbers", _GPREDICT_SETS),
        (r"\A[^\d\n][^\n]{0,60}(?:\n\d{3,6}){2,}\s*+\Z", "a Gpredict group (.cat)", _GPREDICT_SETS),
        (r"^ *+(?:DOWN|UP)_LOW *+=", "a Gpredict list of transponders", "give its frequency to `track`"),
        (r'"downlink_low" *+:', "a SatNOGS list of transmitters", "give it to `import transmitters`"),
        (
            r'"(?:norad_follow_id|decayed|deployed)" *+:',
            "a SatNOGS list of satellites",
            "their element sets are at /api/tle/",
        ),
        (r'\A\s*+\{\s*+"detail" *+:', "an API's error reply", "check the request, and download it again"),
        (r'"qthlocator" *+:', "a SatNOGS list of stations", "give it to `import sites` or --sites"),
        (r"^[^\n#]{0,12}SATNOGS_\w++ *+[=:]", "a SatNOGS client's settings", "give them to `import sites`"),
        (r'"tle1" *+:', "a SatNOGS record", "give it to `import elements`, or to `import satnogs`"),
        (r'"core:datatype" *+:', "a SigMF recording", "`orbeacon-station extract` measures it"),
        (r"^ *+H1 +CPF\b", "an ILRS prediction (CPF)", _AS_OEM),
        (r"^ *+H1 +CRD\b", "ILRS laser ranging (CRD)", "convert it to a TDM of two-way RANGE"),
        (r"\A\s*+%=SNX", "a SINEX solution", f"for its stations, {_AS_SITES}"),
        (r"IONEX VERSION", "an IONEX map of the ionosphere", "no command needs one"),
        (r"ANTEX VERSION", "an ANTEX table of antennas", "no command needs one"),
        (r"\A\s*+stk\.v\.\d", "an STK file", "have STK export a CCSDS OEM or TDM"),
        (r"SP VECTOR/COVARIANCE MESSAGE", "a VCM", "give its J2K state as an OPM"),
        (r"^\$\$SOE|^Ephemeris / \w|^JPL/HORIZONS", "a JPL Horizons table", _AS_OEM),
        (r"^.{14}[A-Za-z ](?:19|20)\d\d \d\d \d\d\.\d{5}[\d ]\d\d \d\d ", "MPC astrometry", _AS_ANGLES),
        (r"\A\s*+(?:# version=20\d\d|(?:<\?xml[^>]*+>\s*+)?<ades)", "MPC astrometry in ADES", _AS_ANGLES),
        (r"^\d{27,33} ", "in the U.K. format of positions", _AS_ANGLES),
        (r"^\$G[PNLA](?:GGA|RMC),", "an NMEA log", f"for a station's place, {_AS_SITES}"),
        (r"<(?:kml|gpx)[\s>]", "a KML or GPX map", _AS_SITES),
        (
            r"\A[^\n]{1,40}(?:\n *+-?\d{1,3}\.\d++){2}\n *+-?\d{1,4}\s*+\Z",
            "a PREDICT ground station",
            f"its longitude is positive west, so change the sign and {_AS_SITES}",
        ),
        (
            r"\A\d{4}-\d\d-\d\d, \d\d:\d\d:\d\d, \d{7,}+, \d{7,}+, ",
            "an rtl_power scan",
            "it is too coarse for Doppler, so record IQ and give that to `orbeacon-station extract`",
        ),
        (r"^MIME-Version: ", "a saved mail", "save its attachment, or copy its text from a mail program"),
        (r"\Aversion https://git-lfs", "a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
        (r"^ *+1 +\w{1,6} .{40,70}\n\s*+2 +\w{1,5} ", "a TLE", "give it to `import elements` or --elements"),
    )
]


def known_format(text: str) -> KnownFormat | None:
    head = text[:_HEAD_LENGTH]
    flags = re.MULTILINE | re.IGNORECASE
    return next((each for each in _TEXT_FORMATS if re.search(each.pattern, head, flags)), None)
