"""A home's images of the ionosphere. A backup holds their records, from which they are made anew."""

import json
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from central.analysis.reports.image_netcdf import format_netcdf, parse_netcdf
from central.analysis.tomography import describe_image
from central.home import IMAGES_FOLDER_NAME
from central.ionosphere.image import Image
from central.ionosphere.peaks import Ionosonde
from central.operations.heard_passes import HeardPass
from common.errors import OrbeaconError
from common.findings import Finding
from common.runtime.files import sweep_unfinished, write_atomically
from common.timescales import format_time

MOST_PASSES_KEPT = 2000

_OWN_FILE = re.compile(r"(\d{8}T\d{6}Z-\d{1,10}-[0-9a-f]{10})(\.json|-\d+\.nc)")


@dataclass(frozen=True)
class ImageRecord:
    """What came of one pass."""

    key: str
    members: list[str]
    images: list[dict[str, Any]]
    """As `describe_image` gives them."""
    reasons: list[Finding]
    """Why a station or a chain has no part in them."""
    ionosondes: list[Ionosonde]


class ImageFolder:
    def __init__(self, home_folder: Path) -> None:
        self._folder = home_folder / IMAGES_FOLDER_NAME

    def path(self, key: str, number: int) -> Path:
        return self._folder / f"{key}-{number}.nc"

    def record(self, key: str) -> ImageRecord | None:
        """None also for one that is damaged or lacks an image, which is then made anew."""
        record = self._read(key)
        is_whole = record and all(
            self.path(key, number + 1).is_file() for number in range(len(record.images))
        )
        return record if is_whole else None

    def _read(self, key: str) -> ImageRecord | None:
        try:
            stored = json.loads((self._folder / f"{key}.json").read_bytes())
            reasons = [Finding.from_json(each, each["text"]) for each in stored["reasons"]]
            ionosondes = [Ionosonde(**each) for each in stored["ionosondes"]]
            return ImageRecord(key, stored["members"], list(stored["images"]), reasons, ionosondes)
        except (OSError, ValueError, KeyError, TypeError, OrbeaconError):
            return None

    def images(self, key: str) -> list[Image]:
        """Less any that cannot be read."""
        record, images = self.record(key), []
        for number in range(1, len(record.images) + 1) if record else ():
            with suppress(OSError, ValueError, KeyError, TypeError, IndexError, AttributeError):
                images.append(parse_netcdf(self.path(key, number).read_bytes()))
        return images

    def earlier_records(self, heard: HeardPass) -> list[ImageRecord]:
        """Of the same pass, as before a late station delivered or its satellite was renumbered."""
        days = {_day(heard.start_utc_s + step_s) for step_s in (-3600, 3600)}
        found = (self._read(path.stem) for day in days for path in self._folder.glob(f"{day}*.json"))
        return [record for record in found if record and set(record.members) & set(heard.members)]

    def save(
        self,
        heard: HeardPass,
        images: Sequence[Image],
        reasons: list[Finding],
        ionosondes: Sequence[Ionosonde],
    ) -> ImageRecord:
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise OrbeaconError(f"{self._folder}: cannot be made: {error.strerror}") from error
        record = ImageRecord(
            heard.key, heard.members, list(map(describe_image, images)), reasons, list(ionosondes)
        )
        for number, image in enumerate(images, 1):
            write_atomically(self.path(record.key, number), format_netcdf(image))
        stored = vars(record) | {
            "reasons": [each.to_json() | {"text": str(each)} for each in reasons],
            "ionosondes": list(map(asdict, ionosondes)),
        }
        write_atomically(self._folder / f"{record.key}.json", json.dumps(stored))
        return record

    def keep_only(self, keys: Collection[str]) -> None:
        """Files with other kinds of name are the operator's, and stay."""
        sweep_unfinished(self._folder)
        for path in self._folder.glob("*"):
            if (own := _OWN_FILE.fullmatch(path.name)) and own[1] not in keys:
                path.unlink(missing_ok=True)


def _day(utc_s: float) -> str:
    return format_time(utc_s)[:10].replace("-", "")
