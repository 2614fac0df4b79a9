"""Filling a new home from files of any sort, each known by its content."""

import logging
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from central.operations.imports import ImportOutcome, import_elements, import_gps, import_observations
from central.operations.satnogs import import_satnogs
from central.operations.stations import adopt_site, import_sites
from central.store.records import PassReport
from central.store.store import Store
from common.elements import UNKNOWN_SATELLITE
from common.errors import InputError, OrbeaconError
from common.formats.curve_files import read_curves
from common.formats.element_files import format_elements, read_elements
from common.formats.gnss_files import is_gnss_orbits
from common.formats.observation_files import read_any_observations
from common.formats.satnogs.downloads import sort_downloads
from common.formats.satnogs.files import is_waterfall
from common.formats.satnogs.records import ObservationRecord, read_records
from common.formats.site_files import read_sites
from common.formats.text import UnrecognisedError, located, read_text, unrecognised
from common.observations.kinds import kind_of
from common.protocol.messages import MAX_TEXT_LENGTH, MAX_WATERFALL_BYTES
from common.runtime.daemons import module_command
from common.runtime.terminal import note
from common.signals.pictures import read_extent
from common.sites import Site

_log = logging.getLogger(__name__)

_HEAD_BYTES = 4096
_STRF_START = b"HEADER"
# Packed text, and text in UTF-16, hold bytes that plain text does not.
_TEXT_STARTS = (b"\x1f\x8b", b"\x1f\x9d", b"BZh", b"PK\x03\x04", b"\xff\xfe", b"\xfe\xff")
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\v\f\r\x1a"))


@dataclass(frozen=True)
class Given:
    """What the files may not say of themselves."""

    satellite: int | None = None
    station: str | None = None
    site: Site | None = None
    frequency_hz: float | None = None
    recording_options: Sequence[str] = ()
    """As `orbeacon-station extract` takes them."""


@dataclass
class _Sorted:
    sites: list[Path] = field(default_factory=list)
    elements: list[Path] = field(default_factory=list)
    gps: list[Path] = field(default_factory=list)
    satnogs: list[Path] = field(default_factory=list)
    observations: list[Path] = field(default_factory=list)
    pictures: list[Path] = field(default_factory=list)
    recordings: list[Path] = field(default_factory=list)


def fill_home(store: Store, paths: Sequence[Path], given: Given) -> list[InputError]:
    """Store all that can be read, and return what was wrong with the rest."""
    problems: list[InputError] = []
    files = _Sorted()
    for path in _files_of(paths, problems):
        with _noting(problems, path):
            _place_of(path, files).append(path)
    for path in files.sites:
        with _noting(problems, path):
            import_sites(store, read_sites(path))
    station = adopt_site(store, given.site).name if given.site else given.station
    known = [store.stations.find(station)] if station else store.stations.all()
    only_station = known[0].name if len(known) == 1 else ""
    problems += import_elements(store, files.elements, satellite=given.satellite).problems
    problems += import_gps(store, files.gps).problems
    numbers = store.elements.satellites()
    satellite = numbers[0] if len(numbers) == 1 else UNKNOWN_SATELLITE
    satellite = satellite if given.satellite is None else given.satellite
    for path in files.observations:
        with _noting(problems, path):
            problems += _import_passes(store, path, given, satellite, station, only_station).problems
    for path in files.pictures:
        with _noting(problems, path):
            _store_picture(store, path.read_bytes(), path, _site_for(store, only_station), satellite)
    for own in _recordings(files.recordings):
        with _noting(problems, own[0]):
            _import_recording(store, own, given, _site_for(store, only_station), satellite)
    if files.satnogs:
        _import_followed(store, sort_downloads(files.satnogs).records)
        problems += import_satnogs(store, files.satnogs, given.satellite).problems
    return problems


def _import_followed(store: Store, records: Sequence[ObservationRecord]) -> None:
    """The TLEs that the stations followed. One goes under its passes' number, unless its own is in use."""
    listed = set(store.elements.satellites())
    store.elements.add_imported(
        each.elements
        if each.elements.satellite in listed
        else replace(each.elements, satellite=each.satellite)
        for each in records
    )


@contextmanager
def _noting(problems: list[InputError], path: Path) -> Iterator[None]:
    try:
        with located(path):
            yield
    except InputError as error:
        problems.append(error)
    except OSError as error:
        problems.append(InputError(f"cannot be read: {error.strerror}", path))


def _files_of(paths: Sequence[Path], problems: list[InputError]) -> list[Path]:
    """Of a folder, all but the hidden files."""
    files = []
    for path in paths:
        with _noting(problems, path):
            inside = sorted(path.rglob("*")) if path.is_dir() else []
            shown = [each for each in inside if "/." not in f"/{each.relative_to(path)}" and each.is_file()]
            if not (shown or path.is_file()):
                raise InputError("holds no files" if path.is_dir() else "there is no such file")
            files += shown or [path]
    return list({each.resolve(): each for each in files}.values())


def _place_of(path: Path, files: _Sorted) -> list[Path]:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if is_waterfall(path):
        is_own = path.stat().st_size <= MAX_WATERFALL_BYTES and read_extent(path.read_bytes())
        return files.pictures if is_own else files.satnogs
    is_binary = head.startswith(_STRF_START) or (
        len(head.translate(None, _CONTROL_BYTES)) < len(head) and not head.startswith(_TEXT_STARTS)
    )
    if is_binary or path.suffix.startswith(".sigmf") or _is_bare_samples(head):
        return files.recordings
    readers: list[tuple[list[Path], Callable[[], object]]] = [
        (files.satnogs, lambda: any(isinstance(each, ObservationRecord) for each in read_records(path))),
        (files.elements, lambda: read_elements(path)),
        (files.sites, lambda: read_sites(path)),
        (files.observations, lambda: read_any_observations(path, None)),
    ]
    if is_gnss_orbits(text := read_text(path, quiet=True)):
        return files.gps
    faults = []
    for place, read in readers:
        try:
            with _quietly():
                if read():
                    return place
        except InputError as error:
            faults += [] if isinstance(error, UnrecognisedError) or place is files.satnogs else [error]
    if faults:
        raise max(faults, key=lambda each: each.line or 0)
    raise unrecognised(text, "a recording, a waterfall or its record, observations, elements or sites")


def _is_bare_samples(head: bytes) -> bool:
    """Quiet 8-bit samples lie about 127, where text has no characters."""
    return head.count(127) > len(head) // 100


@contextmanager
def _quietly() -> Iterator[None]:
    """A file is read once to be known and once to be stored, and should warn once."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _import_passes(
    store: Store, path: Path, given: Given, satellite: int, station: str | None, only_station: str
) -> ImportOutcome:
    with _quietly():
        passes = read_any_observations(path, given.satellite)
    has_number = given.satellite is None and all(each.satellite_number is not None for each in passes)
    if only_station and any(each.station is None for each in passes):
        station = only_station
    kinds = list(dict.fromkeys(kind_of(each.measured) for each in passes))
    return import_observations(store, kinds, [path], None if has_number else satellite, station)


def _site_for(store: Store, station: str) -> Site:
    if not station:
        raise InputError("needs its place: give --site=LAT,LON,HEIGHT_M, or a list of sites and --station")
    return store.stations.find(station).site


def _recordings(paths: list[Path]) -> list[list[Path]]:
    """The files of each. SigMF has two, and STRF's spectrograms are pieces of one."""
    spectra = [path for path in paths if _is_spectrogram(path)]
    pairs = {
        path.with_suffix("") if path.suffix.startswith(".sigmf-") else path: [path]
        for path in paths
        if path not in spectra
    }
    return [*pairs.values(), *filter(None, [spectra])]


def _is_spectrogram(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES).startswith(_STRF_START)


def _import_recording(store: Store, paths: list[Path], given: Given, site: Site, satellite: int) -> None:
    """The station's own command measures it, in a child: the server knows nothing of samples."""
    if given.frequency_hz is None:
        raise InputError("seems to be a recording, which needs the beacon's --frequency")
    with TemporaryDirectory(prefix="orbeacon-recording-") as folder:
        curve_path, picture_path = Path(folder, "curve.csv"), Path(folder, "picture.png")
        options = [
            f"--frequency={given.frequency_hz!r}",
            f"--out={curve_path}",
            f"--waterfall={picture_path}",
        ]
        if sets := [record.elements for record in store.elements.history(satellite)]:
            # A prediction lets a weaker signal, or a lone burst, be measured.
            (elements_path := Path(folder, "elements.json")).write_text(format_elements(sets, "omm-json"))
            place = f"{site.latitude_deg},{site.longitude_deg},{site.height_m}"
            options += [f"--elements={elements_path}", f"--site={place}"]
        note(f"Measuring {paths[0]}")
        done = subprocess.run(
            module_command("station_agent", "extract", *options, *given.recording_options, "--", *paths),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
        )
        said = (done.stderr.splitlines() or ["the measurement stopped"])[-1]
        said = said.removeprefix("orbeacon-station: ").removeprefix(f"{paths[0]}: ")
        if not picture_path.exists() or done.returncode not in (0, OrbeaconError.exit_code):
            raise InputError(said)
        curves = (
            sorted((each.curve for each in read_curves(curve_path)), key=len) if not done.returncode else []
        )
        ids = [store.observations.add(site.name, satellite, curve)[0] for curve in curves]
        if not ids:
            _log.warning("%s: %s", paths[0], said)
        detail = "" if ids else said[:MAX_TEXT_LENGTH]
        _store_picture(store, picture_path.read_bytes(), paths[0], site, satellite, detail, *ids[-1:])


def _store_picture(
    store: Store,
    png: bytes,
    source: Path,
    site: Site,
    satellite: int,
    detail: str = "",
    observation_id: str | None = None,
) -> None:
    if (extent := read_extent(png)) is None:
        raise InputError("gives a picture that does not say when and where in the band it was taken")
    own_id, span = f"{source.name[:100]}-{extent.start_utc_s:.0f}", (extent.start_utc_s, extent.end_utc_s)
    outcome = "heard" if observation_id else "empty"
    store.pass_reports.add(
        PassReport(own_id, site.name, satellite, *span, outcome, detail, observation_id), png
    )
