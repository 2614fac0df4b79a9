import bz2
import gzip
from dataclasses import replace

import hatanaka
import ncompress
import numpy as np
import pytest

from common.errors import InputError
from common.formats.rinex.observations import parse_observations, read_pseudoranges
from common.observations import pseudoranges
from common.observations.pseudoranges import LIMITS, Pseudoranges
from common.timescales import parse_time


def label(content, name):
    return f"{content:60}{name}\n"


def record(*values):
    return "".join(f"{value:14.3f}  " if value else " " * 16 for value in values).rstrip() + "\n"


NAMES = [f"G{n:02d}" for n in range(1, 12)] + ["E05", "R07"]
VERSION_2 = (
    label("     2.11           OBSERVATION DATA    M (MIXED)", "RINEX VERSION / TYPE")
    + label("SAT", "MARKER NAME")
    + label("     6    L1    C1    P1    D1    S1    P2", "# / TYPES OF OBSERV")
    + label("", "END OF HEADER")
    + f" 20  6 25  0  0 18.0000000  0 13{''.join(NAMES[:12])}\n{'':32}{NAMES[12]}\n"
    + "".join(record(1, 2e7 + n, 0, -1000) + record(n % 2 * (2e7 + 5)) for n in range(1, 14))
    + f"{'':28}4  2\n"
    + label(" 20  6 25  0  0 20.0000000  0  1G01", "COMMENT")
    + label("     2    P1    C1", "# / TYPES OF OBSERV")
    + " 20  6 25  0  0 28.0000000  6  1G01\n"
    + record(3, 3)
    + " 20  6 25  0  0 28.0000000  1  1  9\n"
    + record(2.1e7, 2.2e7)
)
VERSION_3 = (
    label("     3.04           OBSERVATION DATA    M", "RINEX VERSION / TYPE")
    + label("G   15 L1C S1C L2W S2W L5Q S5Q L1L S1L L2L S2L D2L D5Q D1C", "SYS / # / OBS TYPES")
    + label("       C1C C5Q", "SYS / # / OBS TYPES")
    + label("R    3 C1C D1C C2C", "SYS / # / OBS TYPES")
    + label("E    1 C1X", "SYS / # / OBS TYPES")
    + label("R   10   1 D1C", "SYS / SCALE FACTOR")
    + label("  2 R07  5 R08 -4", "GLONASS SLOT / FRQ #")
    + label("  2020     6    25     0     0    0.0000000     GLO", "TIME OF FIRST OBS")
    + label("", "END OF HEADER")
    + "".join(
        f"> 2020 06 25 00 00 {second:10.7f}  0  3\n"
        + ("G05" + record(*[7] * 12, 500, 2e7 + second, 2e7 + 9))
        + ("E11" + record(2.5e7))
        + ("R08" + record(1.9e7, -20_000, 1.9e7 + 4))
        for second in range(3)
    )
)


def assert_same(one, other):
    for name in LIMITS:
        assert np.array_equal(getattr(one, name), getattr(other, name)), name


@pytest.mark.slow
def test_the_flight_file_reads_the_same_plain_and_in_hatanaka(data):
    (name, plain), (_, packed) = (
        read_pseudoranges([data / "gnss" / "grace-b" / f"GRCB2080.10{kind}.gz"])[0] for kind in "OD"
    )
    assert_same(plain, packed)
    assert (name, plain.start_utc_s) == ("GRACE B", parse_time("2010-07-26T23:59:45"))
    assert len(np.unique(plain.time_utc_s)) == 8640
    assert (plain.satellite[0], plain.range_m[0], plain.second_range_m[0]) == (11, 20471033.589, 20471037.276)


def test_version_2_with_folded_lines_events_and_new_types():
    name, ranges = parse_observations(VERSION_2)
    assert name == "SAT" and ranges.satellite.tolist() == [*range(1, 12), 107, 9]
    assert (ranges.time_utc_s - parse_time("2020-06-25")).tolist() == [0] * 12 + [10]
    assert ranges.range_m[[0, -2, -1]].tolist() == [2e7 + 1, 2e7 + 13, 2.1e7]
    assert ranges.second_frequency_hz[[0, 1, -2]].tolist() == [1227.6e6, 0, 1246e6]
    # Version 2 does not give a GLONASS satellite's channel, without which its Doppler shift has no scale.
    assert ranges.rate_m_s[[0, -2]] == pytest.approx([190.294, 0], abs=1e-3)


def test_version_3_with_channels_scale_factors_and_glonass_time():
    ranges = parse_observations(VERSION_3)[1]
    assert ranges.satellite.tolist() == [5, 108] * 3 and ranges.start_utc_s == parse_time("2020-06-25")
    assert ranges.frequency_hz[:2].tolist() == [1575.42e6, 1599.75e6]
    assert ranges.second_frequency_hz[:2].tolist() == [1176.45e6, 1244.25e6]
    assert ranges.rate_m_s[:2] == pytest.approx([-95.147, 374.799], abs=1e-3)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: ncompress.compress(hatanaka.rnx2crx(text.encode())),
        lambda text: hatanaka.rnx2crx(text).replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: ("Flight data\n\n" + text.replace("\n>", "\n\n>") + "\n\n").encode("utf-16"),
        lambda text: (text + text).rstrip().encode(),
    ],
)
@pytest.mark.parametrize("text", [VERSION_2, VERSION_3], ids=["2", "3"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, caplog, text, save):
    (tmp_path / "file").write_bytes(save(text))
    assert_same(read_pseudoranges([tmp_path / "file"])[0][1], parse_observations(text)[1])
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (VERSION_3.replace("20000001.000", "2000000x.000"), "line 15: '2000000x.000' is not a number"),
        (VERSION_3.replace("06 25 00 00  1", "06 31 00 00  1"), "line 14"),
        (VERSION_3[:-8], "line 21"),
    ],
)
def test_a_damaged_epoch_costs_only_itself(caplog, text, said):
    assert len(parse_observations(text, "file")[1]) == 4
    assert said in caplog.text


def test_a_hatanaka_file_that_is_cut_off_keeps_its_whole_epochs(caplog):
    assert len(parse_observations(hatanaka.rnx2crx(VERSION_3)[:-30])[1]) == 4
    assert "is damaged" in caplog.text
    with pytest.raises(InputError, match="damaged Hatanaka"):
        parse_observations(hatanaka.rnx2crx(VERSION_3).replace("3.0", "9.0", 1))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("<html>Not found</html>", "HTML page"),
        (VERSION_3.replace("OBSERVATION DATA", "NAVIGATION DATA "), "not observations"),
        (VERSION_3[:300], "within its header"),
        (VERSION_3.replace("     GLO ", "     XYZ "), "line 8"),
        (VERSION_2.replace("  C1", "  L5").replace("  P", "  S"), "types of observation"),
    ],
)
def test_bad_files_are_refused_with_the_cause(text, said):
    with pytest.raises(InputError, match=said):
        parse_observations(text)


def test_pieces_end_on_the_hour_hold_whole_epochs_and_join_again(monkeypatch):
    monkeypatch.setattr(pseudoranges, "PIECE_RANGES", 25)
    time_utc_s = parse_time("2020-06-25T00:50") + np.repeat(60.0 * np.arange(30), 2)
    ones = np.ones(60)
    ranges = Pseudoranges(time_utc_s, np.tile([3, 104], 30), 1.6e9 * ones, 2e7 * ones, *[0 * ones] * 3)
    pieces = ranges.split_passes()
    assert [len(each) for each in pieces] == [20, 24, 16]
    assert_same(Pseudoranges.join([*pieces[::-1], pieces[1]]), ranges)
    for wrong in (
        {"range_m": np.nan * ones},
        {"time_utc_s": time_utc_s[::-1]},
        {"second_frequency_hz": 1.6e9 * ones},
    ):
        with pytest.raises(InputError):
            replace(ranges, **wrong)
