"""The folder that holds a station's settings, key, spool and plan."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from common.errors import InputError, OrbeaconError
from common.protocol.keys import KEY_FILE_NAME, KeyPair, load_or_create_keys, read_keys
from common.runtime.files import write_atomically
from station_agent.home.settings import CentralSection, Settings, StationSection
from station_agent.home.settings_file import format_settings, parse_settings, read_settings_text, with_value
from station_agent.home.spool import Spool

SETTINGS_FILE_NAME = "station.toml"


@dataclass(frozen=True)
class StationHome:
    folder: Path
    settings: Settings
    _keys_at_opening: KeyPair
    spool: Spool

    @classmethod
    def open(cls, folder: Path) -> Self:
        path = folder / SETTINGS_FILE_NAME
        if not path.is_file():
            raise InputError("is not a station's home; make one with `orbeacon-station init`", folder)
        settings = parse_settings(read_settings_text(path), path)
        return cls(folder, settings, load_or_create_keys(folder), Spool(folder / "spool"))

    @classmethod
    def initialise(
        cls,
        folder: Path,
        name: str | None = None,
        address: str | None = None,
        central_key: str | None = None,
        template: Path | None = None,
    ) -> Self:
        """Make a home, or change the given settings of one. Its key, data and other settings stay.

        A new home starts from the settings in `template`, or else needs all three.
        """
        path = folder / SETTINGS_FILE_NAME
        if source := path if path.exists() else template:
            text = read_settings_text(source)
            changes = {"station.name": name, "central.address": address, "central.public_key": central_key}
            for setting, value in changes.items():
                text = text if value is None else with_value(text, setting, value, source)
            parse_settings(text, source)
        elif name and address and central_key:
            central = CentralSection(address=address, public_key=central_key)
            text = format_settings(Settings(station=StationSection(name=name), central=central))
        else:
            raise InputError("a new home needs --name, --central and --central-key", folder)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, text)
        return cls.open(folder)

    @property
    def keys(self) -> KeyPair:
        """Read each time, so that a running agent follows `key rotate`."""
        try:
            return read_keys(self.folder / KEY_FILE_NAME)
        except (OrbeaconError, OSError):
            return self._keys_at_opening

    @cached_property
    def track_spool(self) -> Spool:
        """The survey's tracks wait apart, so that no pass ever waits behind one. The first use makes it."""
        return Spool(self.folder / "tracks")

    @property
    def has_track_spool(self) -> bool:
        return (self.folder / "tracks").is_dir()

    @property
    def survey_path(self) -> Path:
        return self.folder / "survey.json"

    @property
    def settings_path(self) -> Path:
        return self.folder / SETTINGS_FILE_NAME

    @property
    def plan_path(self) -> Path:
        return self.folder / "plan.msgpack"

    @property
    def link_state_path(self) -> Path:
        return self.folder / "link.json"

    @property
    def lock_path(self) -> Path:
        return self.folder / "run.lock"

    @property
    def radio_lock_path(self) -> Path:
        return self.folder / "radio.lock"

    @property
    def journal_path(self) -> Path:
        return self.folder / "passes.json"

    @property
    def drafts_folder(self) -> Path:
        return self.folder / "drafts"

    @property
    def condition_path(self) -> Path:
        return self.folder / "condition.json"

    @property
    def recordings_folder(self) -> Path:
        return self.folder / "recordings"

    @property
    def waterfalls_folder(self) -> Path:
        return self.folder / "waterfalls"
