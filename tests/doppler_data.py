"""The public Doppler data sets: replaying them through the commands, and judging the result."""

import tarfile
from types import SimpleNamespace

import numpy as np

from common.formats.element_files import format_elements, read_elements
from common.formats.ephemeris_files import read_ephemerides
from common.timescales import parse_time
from tests.central.homes import Operator
from tests.central.scenes import moved
from tests.references import DAY_S, catalogue_errors_km, jason3_errors_km, jason3_truth

JASON3, DELFI = 41240, 32789
DELFI_DAYS = ("--from", "2020-04-02", "--to", "2020-04-11")
FOX_SITE = "name,latitude,longitude,height\nVirginia Tech,37.229976,-80.439627,610\n"


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def unpack_jason3(data, clocks, folder):
    folder.mkdir(exist_ok=True)
    with tarfile.open(data / f"doppler/jason3-simulated/{clocks}.tar.gz") as archive:
        # As an attribute, since Python 3.11.2 takes no `filter` argument.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder / clocks


def replay_jason3(data, clocks, folder, last_day="2020-01-02"):
    """Up to 29 daily updates with default settings, judged from the third against the precise orbit."""
    curves, operator = unpack_jason3(data, clocks, folder), Operator(folder / "home")
    operator("init")
    operator("import", "sites", curves / "sites.txt")
    operator("import", "elements", data / "doppler/jason3-simulated/start.tle")
    operator(
        "import", "doppler", *(each for each in curves.glob("*.dat") if each.name < last_day), "--sat", JASON3
    )
    updates = operator.json("update", "--from", "2019-12-05", "--to", last_day)
    errors_km = [
        jason3_errors_km(data, each["line1"], each["line2"], parse_time(each["at"])) for each in updates[2:]
    ]
    return SimpleNamespace(
        operator=operator,
        updates=updates,
        median_km=np.median([rms(each) for each in errors_km]),
        worst_km=max(each.max() for each in errors_km),
        error_over_sigma=np.median(
            [rms(own) / each["sigma_km"] for own, each in zip(errors_km, updates[2:], strict=True)]
        ),
    )


def write_delfi_start(data, path, along_km=50):
    first = read_elements(data / "doppler/delfi-c3/reference.tle").sets[0]
    path.write_text(format_elements([moved(first, along_km)], "tle"))
    return path


def delfi_daily_errors_km(data, updates):
    """RMS distance from the catalogue over the day after each update, from 5 April on."""
    reference = data / "doppler/delfi-c3/reference.tle"
    return [
        rms(catalogue_errors_km(reference, each["line1"], each["line2"], parse_time(each["at"])))
        for each in updates
        if each["at"] >= "2020-04-05"
    ]


def replay_delfi(data, folder, along_km=50):
    source, operator = data / "doppler/delfi-c3", Operator(folder / "home")
    operator("init")
    operator("import", "sites", source / "sites.txt")
    operator("import", "elements", write_delfi_start(data, folder / "start.tle", along_km))
    operator("import", "doppler", *source.glob("*.dat"), "--sat", DELFI)
    return operator, operator.json("update", *DELFI_DAYS)


def launch_arguments(data, band):
    """Files of one transmitter of launch 2019-084 on 6 and 7 December, and their sites."""
    folder = data / "doppler/2019-084"
    return *sorted(folder.glob(f"observations/2019-12-0[67]T*_{band}*")), "--sites", folder / "sites.txt"


def oem_errors_km(data, path, start_utc_s):
    """An OEM's distance from Jason-3's precise orbit through the day after a time."""
    times, positions_km = jason3_truth(data)
    day = (times >= start_utc_s) & (times < start_utc_s + DAY_S - 60)
    (table,) = read_ephemerides([path]).values()
    return np.linalg.norm(table.states_itrf(times[day])[:, :3] - positions_km[day], axis=1)
