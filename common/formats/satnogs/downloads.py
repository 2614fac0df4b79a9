"""Sorting downloaded files and folders into waterfalls, each with its possible records."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from common.errors import InputError
from common.formats.satnogs.files import id_in_name, is_waterfall, match_record, read_waterfall
from common.formats.satnogs.records import ObservationRecord, read_records
from common.formats.satnogs.waterfall import Waterfall

_RECORD_SUFFIXES = {".json", ".jsonl", ".ndjson"}
_WATERFALL_SUFFIXES = {".png", ".h5", ".hdf5"}
# These are taken for a waterfall, sound or not, only under an observation's number.
_NUMBERED_SUFFIXES = {".dat", ".jpg", ".jpeg", ".webp"}


@dataclass(frozen=True)
class Downloads:
    waterfalls: dict[Path, list[ObservationRecord]]
    """With the records in the file of the same name, if there is one."""
    records: list[ObservationRecord]
    problems: list[InputError]

    def read(self, path: Path) -> tuple[Waterfall, ObservationRecord]:
        """One of the waterfalls, with its record. An artifact that came with none has its own."""
        waterfall = read_waterfall(path)
        others = [each for each in self.records if not waterfall.record or each.id == waterfall.record.id]
        return match_record(path, waterfall, self.waterfalls[path] or others)


def sort_downloads(paths: Iterable[Path]) -> Downloads:
    """A file brings its namesake beside it. Of a folder's files, audio and decoded frames are passed over."""
    problems: list[InputError] = []
    files = {each.resolve(): each for path in paths for each in _files_of(path, problems)}.values()
    by_name: dict[Path, list[ObservationRecord]] = {}
    for path in filter(_is_record, files):
        try:
            found = read_records(path)
        except InputError as error:
            found = [error]
        problems += [each for each in found if isinstance(each, InputError)]
        by_name.setdefault(_bare(path), []).extend(each for each in found if not isinstance(each, InputError))
    records = list({each.id: each for own in by_name.values() for each in own}.values())
    waterfalls = {path: by_name.get(_bare(path), []) for path in files if not _is_record(path)}
    if records and not waterfalls:
        cause = "holds records, but no waterfall came with them; download each one's `waterfall` address"
        problems.append(InputError(cause, next(iter(files))))
    # The fault of a namesake record has been told already.
    kept = {path: own for path, own in waterfalls.items() if own or _bare(path) not in by_name}
    return Downloads(kept, records, problems)


def _files_of(path: Path, problems: list[InputError]) -> Iterator[Path]:
    try:
        if not path.is_dir():
            yield path
            if path.is_file():
                namesakes = (path.with_suffix(each) for each in (".json", ".png"))
                yield from (
                    each for each in namesakes if each.is_file() and _is_record(each) != _is_record(path)
                )
            return
        inside = [each for each in sorted(path.rglob("*")) if each.is_file() and _is_wanted(each, path)]
    except OSError as error:
        problems.append(InputError(f"cannot be read: {error.strerror}", path))
        return
    if not inside:
        problems.append(InputError("holds no SatNOGS waterfall or record", path))
    yield from inside


def _is_wanted(path: Path, folder: Path) -> bool:
    if any(part.startswith(".") for part in path.relative_to(folder).parts):
        return False
    is_numbered = _suffix(path) in _NUMBERED_SUFFIXES and id_in_name(path) is not None
    # Decoded frames may be pictures too.
    is_picture = _suffix(path) in _WATERFALL_SUFFIXES or is_numbered or is_waterfall(path)
    return _suffix(path) in _RECORD_SUFFIXES or (is_picture and not path.name.startswith("data_"))


def _is_record(path: Path) -> bool:
    return _suffix(path) not in _WATERFALL_SUFFIXES | _NUMBERED_SUFFIXES and not is_waterfall(path)


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _bare(path: Path) -> Path:
    return path.parent.resolve() / Path(path.name.lower().removesuffix(".gz")).stem
