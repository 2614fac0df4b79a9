"""Nothing in a station's home grows for ever, and what is kept for the keeper never costs a curve."""

import errno
import io
import os
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from common.constants import DAY_S
from common.protocol.messages import PassReport
from station_agent.capture.journal import Journal
from station_agent.capture.keepsakes import RESERVE_BYTES, Keepsakes
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.recordings import open_recording
from tests.link_samples import START_UTC_S
from tests.station_agent.live.simulation import Simulation
from tests.station_agent.skies import CARRIER_HZ, Sky, make_home, spooled

SKY = Sky(START_UTC_S)
PNG = b"\x89PNG\r\n\x1a\n" + bytes(100)


class Disk:
    """Holds the home and `others_bytes`. Once it is full, writing fails as the system's would."""

    def __init__(self, monkeypatch, folder, spare_bytes):
        self.others_bytes, self._folder = 0, folder
        self._size_bytes = self.used_bytes() + RESERVE_BYTES + spare_bytes
        disk = self

        class File(io.FileIO):
            def write(self, data):
                disk.refuse_if_full()
                return super().write(data)

        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=max(0, self.free_bytes())))
        monkeypatch.setattr(os, "fsync", lambda _: self.refuse_if_full())
        monkeypatch.setattr("station_agent.receivers.formats.sigmf_writer.FileIO", File)

    def used_bytes(self):
        return sum(path.stat().st_size for path in self._folder.rglob("*") if path.is_file())

    def free_bytes(self):
        return self._size_bytes - self.others_bytes - self.used_bytes()

    def fill(self):
        self.others_bytes += self.free_bytes()

    def refuse_if_full(self):
        if self.free_bytes() <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")


def report(start_utc_s):
    span = {"start_utc_s": start_utc_s, "end_utc_s": start_utc_s + 600}
    return PassReport(satellite=1, **span, outcome="empty", detail="", waterfall_png=PNG)


def record(keepsakes, start_utc_s, size_bytes=10_000):
    (writer,) = keepsakes.start_recordings(size_bytes, start_utc_s, [1], [""])
    with writer:
        writer.write(SampleBlock(start_utc_s, 8e3, 400e6, np.zeros((size_bytes // 2, 2), np.uint8)))
    return writer.data_path


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def simulate(monkeypatch, folder):
    home = make_home(folder, radio='driver = "rtlsdr"', recordings="quota_mb = 1000")
    simulation = Simulation(monkeypatch, home, SKY, SKY.scene(CARRIER_HZ), -10.0)
    simulation.plan((1, CARRIER_HZ, -6, 6))
    return simulation


def assert_the_curve_is_spooled(home):
    (delivery,), (heard,) = spooled(home)
    assert heard.outcome == "heard" and heard.waterfall_png
    assert len(delivery.curve) >= 12 and np.abs(SKY.error_hz(delivery.curve)).max() < 0.3


def test_years_of_passes_leave_the_home_no_larger(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    home = make_home(tmp_path, recordings="quota_mb = 0.05\nwaterfalls_kept = 5")
    keepsakes, journal, sizes = Keepsakes(home), Journal(home.journal_path), []
    # The first passes were taken by a clock that was decades ahead.
    for days in [25_000, 25_001, *range(-1500, 0, 20)]:
        start_utc_s = START_UTC_S + days * DAY_S
        latest = record(keepsakes, start_utc_s)
        keepsakes.keep_waterfall(report(start_utc_s))
        journal.add([report(start_utc_s)], start_utc_s)
        keepsakes.tidy()
        sizes.append(sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()))
    assert (
        len(set(sizes[10:])) == 1 and sum(each.stat().st_size for each in latest.parent.iterdir()) <= 50_000
    )
    assert [name[:16] for name in names(home.waterfalls_folder)][1:] == [
        name[:16] for name in names(home.recordings_folder)[::2]
    ]
    assert names(home.recordings_folder)[-2] == latest.name


def test_the_journal_is_bounded_even_under_a_wrong_clock(tmp_path, monkeypatch):
    monkeypatch.setattr("station_agent.capture.journal._MAX_ENTRIES", 10)
    journal = Journal(tmp_path / "journal")
    journal.add([report(4e9 + 1000 * count) for count in range(30)], 4e9)
    journal.add([report(START_UTC_S)], START_UTC_S)
    entries = Journal(tmp_path / "journal").entries
    assert len(entries) == 10 and entries[-1].start_utc_s == START_UTC_S


def test_what_a_killed_agent_left_goes_at_the_next_start_and_the_keepers_files_stay(tmp_path):
    keepsakes = Keepsakes(home := make_home(tmp_path, recordings="quota_mb = 1"))
    whole, unnamed = record(keepsakes, START_UTC_S), record(keepsakes, START_UTC_S + 900)
    unnamed.rename(f"{unnamed}.part")
    keepsakes.keep_waterfall(report(START_UTC_S))
    for folder in (home.recordings_folder, home.waterfalls_folder):
        for name in (".0123456789abcdef.part", "mine.sigmf-data.part", "mine.sigmf-meta"):
            (folder / name).touch()
            os.utime(folder / name, (0, 0))
    mine = ["mine.sigmf-data.part", "mine.sigmf-meta"]
    Keepsakes(home).tidy()
    assert names(home.recordings_folder) == [whole.name, f"{whole.stem}.sigmf-meta", *mine]
    assert names(home.waterfalls_folder) == [f"{whole.stem}.png", *mine]


@pytest.mark.parametrize(
    ("settings", "recordings", "pictures"), [("quota_mb = 0.025", 2, 3), ("waterfalls_kept = 0", 3, 0)]
)
def test_new_settings_apply_to_what_is_already_kept(tmp_path, settings, recordings, pictures):
    keepsakes = Keepsakes(make_home(tmp_path / "old", recordings="quota_mb = 1"))
    for hours in range(3):
        latest = record(keepsakes, START_UTC_S + 3600 * hours)
        keepsakes.keep_waterfall(report(START_UTC_S + 3600 * hours))
    home = make_home(tmp_path / "new", recordings=settings)
    for folder in (home.recordings_folder, home.waterfalls_folder):
        (tmp_path / "old" / folder.name).rename(folder)
    Keepsakes(home).tidy()
    assert (len(names(home.recordings_folder)), len(names(home.waterfalls_folder))) == (
        2 * recordings,
        pictures,
    )
    assert latest.name in names(home.recordings_folder)


def test_old_samples_give_way_to_a_growing_spool_oldest_first(tmp_path, monkeypatch):
    keepsakes = Keepsakes(home := make_home(tmp_path, recordings="quota_mb = 1000"))
    kept = [record(keepsakes, START_UTC_S + 3600 * hours) for hours in range(4)]
    for path in kept:
        os.truncate(path, 60_000_000)
    disk = Disk(monkeypatch, home.folder, 0)
    disk.others_bytes = 90_000_000
    keepsakes.tidy()
    assert all(path.exists() for path in kept)
    disk.others_bytes = 110_000_000
    keepsakes.tidy()
    assert [path.exists() for path in kept] == [
        False,
        False,
        True,
        True,
    ] and disk.free_bytes() > RESERVE_BYTES


def test_samples_stop_short_of_the_reserve_while_something_else_takes_room(tmp_path, monkeypatch):
    simulation = simulate(monkeypatch, tmp_path)
    disk = Disk(monkeypatch, tmp_path, 50_000_000)
    simulation.at(-7, lambda: setattr(disk, "others_bytes", 47_000_000))
    simulation.run_until(12)
    assert_the_curve_is_spooled(simulation.home)
    (meta,) = simulation.home.recordings_folder.glob("*.sigmf-meta")
    assert 2.5e6 < 2 * sum(map(len, open_recording(meta))) <= 3e6


def test_a_disk_that_fills_in_mid_pass_costs_the_keepsakes_and_not_the_curve(tmp_path, monkeypatch, caplog):
    simulation = simulate(monkeypatch, tmp_path)
    simulation.at(0, Disk(monkeypatch, tmp_path, 50_000_000).fill)
    simulation.run_until(12)
    assert_the_curve_is_spooled(simulation.home)
    assert names(simulation.home.recordings_folder) == names(simulation.home.waterfalls_folder) == []
    assert "those of this pass were deleted" in caplog.text and "Traceback" not in caplog.text


def test_folders_that_cannot_be_made_cost_only_the_keepsakes(tmp_path, monkeypatch, caplog):
    simulation = simulate(monkeypatch, tmp_path)
    for folder in (simulation.home.recordings_folder, simulation.home.waterfalls_folder):
        folder.symlink_to(tmp_path / "a disk that is not mounted")
    simulation.run_until(12)
    assert_the_curve_is_spooled(simulation.home)
    assert "the samples are not kept" in caplog.text and "the waterfall is not kept" in caplog.text
