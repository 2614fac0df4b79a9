"""Tables of carrier phase: every spelling gives the same pass, and no other kind's reader takes one."""

import numpy as np
import pytest

from common.errors import InputError
from common.formats.curve_files import read_curves
from common.formats.observation_files import read_any_observations, read_observations
from common.formats.phase_files import format_phase, read_phase
from common.observations.doppler import DopplerCurve
from common.observations.phase import CarrierPhase
from common.protocol.codec import content_id

HEADER = "time,station,frequency_hz,arc,phase_cycles"
ROWS = [
    f"2020-01-02T03:04:{second:02}.25Z,Milkovo,{band_hz},{1 + second // 5},{band_hz / 1e5 * second + 0.125}"
    for second in range(8)
    for band_hz in (150_000_000, 400_000_000)
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "pass.csv").write_text(text, encoding=encoding)
        return path

    return save


def ids(path):
    return [(own.station, content_id(1, own.measured)) for own in read_any_observations(path, 1)]


def in_radians(row):
    start, _, cycles = row.rpartition(",")
    return f"{start},{2 * np.pi * float(cycles)!r}"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-16"),
        ("Pass of 2 January\n\n" + CLEAN.replace(HEADER, HEADER.upper()), "utf-8-sig"),
        (CLEAN.replace(",", ";").replace(".125", ",125"), "utf-8"),
        ("\n".join([HEADER, *ROWS[::-1], ROWS[3]]), "utf-8"),
        (
            CLEAN.replace(HEADER, "Время,Станция,Частота (МГц),Дуга,Фаза (циклы)").replace("000000,", ","),
            "cp1251",
        ),
        ("\n".join([HEADER.replace("cycles", "rad"), *map(in_radians, ROWS)]), "utf-8"),
        (CLEAN.replace("\n", ",x\n").replace("cycles,x", "cycles,remark"), "utf-8"),
    ],
)
def test_every_spelling_gives_the_clean_files_pass(saved, text, encoding):
    clean = ids(saved(CLEAN))
    assert ids(saved(text, encoding)) == clean and len(clean) == 1


def test_a_pass_with_all_its_columns_comes_back_whole(saved):
    time_utc_s = 1.6e9 + np.arange(6) // 2
    sides = {"sigma_cycles": 0.004, "cn0_dbhz": 31.5, "amplitude_db": -20.25, "sigma_phi_rad": 0.125}
    sent = CarrierPhase.in_time_order(
        time_utc_s, [150.012e6, 400.032e6] * 3, 7, -1e6 - np.arange(6) / 4,
        s4=[0, 0, 0.25, 0.5, 0, 0], clock_sigma_s=1e-4, flags=("clock-step", "uncalibrated"), **sides,
    )  # fmt: skip
    bare = CarrierPhase.in_time_order(time_utc_s[::2], 4e8, 1, 0.5)
    first, second = read_phase(saved(format_phase([("=A", sent), ("B", bare)])))
    assert first.station == "=A"
    np.testing.assert_equal([vars(first.measured), vars(second.measured)], [vars(sent), vars(bare)])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1500.125", "many", "line 4.*many"),
        ("01.25Z,Milkovo,400000000", "01.25Z,Milkovo,4", "line 5.*frequency '4'"),
        ("01.25Z,Milkovo,400000000", "01.25Z,Milkovo,400000100", "nominal carrier"),
        ("phase_cycles", "phase_m", "line 1.*unit"),
        ("frequency_hz", "colour", "line 1.*no column of frequency"),
    ],
)
def test_a_fault_is_named_with_its_line(saved, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_observations(saved(CLEAN.replace(old, new)), ["phase"], 1)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (HEADER, "`import phase`"),
        ("time,station,frequency_hz,lock,phase", "`import phase`"),
        ("time,station,frequency_hz,prn,range_m", "`import ranges`"),
        ("time,station,frequency_hz,lock,amplitude", "only name bands"),
    ],
)
def test_frequencies_that_name_bands_are_no_doppler_curves(saved, header, cause):
    with pytest.raises(InputError, match=cause):
        read_curves(saved(CLEAN.replace(HEADER, header)))


@pytest.mark.parametrize("form", ["frequency_hz,x:{},0", "carrier_hz,doppler_hz:4e8,{}"])
def test_curves_with_a_column_of_phase_stay_curves(saved, form):
    names, cells = form.split(":")
    base_hz = 4e8 * names.startswith("frequency")
    rows = (f"2020-01-02T03:04:0{n}Z,{cells.format(base_hz - 50 * n)},0.5" for n in range(8))
    (labelled,) = read_any_observations(saved("\n".join([f"time,{names},phase_cycles", *rows])), 1)
    assert isinstance(labelled.measured, DopplerCurve)


def test_an_arc_of_a_pair_ends_where_either_band_loses_lock():
    low = CarrierPhase.in_time_order(np.arange(6.0), 150e6, [1, 1, 2, 2, 1, 1], 0)
    high = CarrierPhase.in_time_order(np.arange(1.0, 7), 400e6, [5, 5, 6, 6, 6, 6], 0)
    assert low.pair() is None
    assert CarrierPhase.join([low, high]).pair().arc.tolist() == [0, 1, 2, 3, 3]
