"""The folder that holds a station's settings, key, spool and plan."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from common.errors import InputError
from common.files import write_atomically
from common.protocol.keys import KeyPair, load_or_create_keys
from station_agent.settings import CentralSection, Settings, StationSection
from station_agent.settings_file import format_settings, parse_settings, read_settings_text, with_value
from station_agent.spool import Spool

SETTINGS_FILE_NAME = "station.toml"


@dataclass(frozen=True)
class StationHome:
    folder: Path
    settings: Settings
    keys: KeyPair
    spool: Spool

    @classmethod
    def open(cls, folder: Path) -> Self:
        path = folder / SETTINGS_FILE_NAME
        if not path.is_file():
            raise InputError("is not a station's home; make one with `orbeacon-station init`", folder)
        settings = parse_settings(read_settings_text(path), path)
        return cls(folder, settings, load_or_create_keys(folder), Spool(folder / "spool"))

    @classmethod
    def initialise(cls, folder: Path, name: str, address: str, central_key: str) -> Self:
        """Make a home, or change these three settings of one. Its key, data and other settings stay."""
        path = folder / SETTINGS_FILE_NAME
        if path.exists():
            text = read_settings_text(path)
            changes = {"station.name": name, "central.address": address, "central.public_key": central_key}
            for setting, value in changes.items():
                text = with_value(text, setting, value, path)
            parse_settings(text, path)
        else:
            central = CentralSection(address=address, public_key=central_key)
            text = format_settings(Settings(station=StationSection(name=name), central=central))
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
        return cls.open(folder)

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
    def condition_path(self) -> Path:
        return self.folder / "condition.json"

    @property
    def recordings_folder(self) -> Path:
        return self.folder / "recordings"

    @property
    def waterfalls_folder(self) -> Path:
        return self.folder / "waterfalls"
