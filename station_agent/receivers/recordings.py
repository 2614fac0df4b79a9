"""Any recording as a source of blocks. Formats are told by content."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from common.errors import InputError
from common.instants import Time, utc_s_of
from common.timescales import format_time
from station_agent.receivers.blocks import SAMPLE_TYPES, Block
from station_agent.receivers.formats import raw_iq, sigmf_iq, strf_spectra, wav_iq
from station_agent.receivers.formats.sample_files import Description, SampleRun, open_binary

_HEAD_BYTES = 512
_COMPRESSED = (b"\x1f\x8b\x08", b"PK\x03\x04", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ")
_NOT_READ = {
    (b"ZIQ_", b"ZIQ2"): "is SatDump's ZIQ, which is not read; have SatDump save it as cs16 or cf32",
    (b"fLaC",): "is FLAC, which is not read; if it holds IQ, unpack it to WAV with `flac -d`",
    (b"OggS\0", b"ID3\3\0", b"ID3\4\0"): f"is Ogg or MP3 audio. {wav_iq.AUDIO_ADVICE}. "
    "Of a SatNOGS observation, give the waterfall with --observation",
}


@dataclass(frozen=True)
class Recording:
    """Iterating over it reads its blocks, one at a time."""

    runs: Sequence[SampleRun | strf_spectra.SpectrumRun]

    def __repr__(self) -> str:
        first = self.runs[0]
        what = "spectra"
        if isinstance(first, SampleRun):
            what = f"{first.rate_hz:.10g} samples a second at {first.center_hz / 1e6:.10g} MHz"
        return f"<Recording: {first.path.name}, from {format_time(self.start_utc_s)}, {what}>"

    @property
    def start_utc_s(self) -> float:
        return self.runs[0].start_utc_s

    def count_blocks(self) -> int:
        """About how many it will give, or 0 if that is not known."""
        return sum(run.count_blocks() for run in self.runs)

    def sample_runs(self, sought: str = "GPS codes") -> list[SampleRun]:
        """For work that a spectrogram cannot serve."""
        if not (runs := [run for run in self.runs if isinstance(run, SampleRun)]):
            raise InputError(
                f"is a spectrogram, and {sought} can only be found in samples", self.runs[0].path
            )
        return runs

    def __iter__(self) -> Iterator[Block]:
        for run in self.runs:
            yield from run.blocks()


def open_recording(
    paths: Path | str | Sequence[Path | str],
    sample_format: str | None = None,
    rate_hz: float | None = None,
    center_hz: float | None = None,
    start_utc_s: Time | None = None,
    near_hz: float | None = None,
) -> Recording:
    """One IQ recording, or STRF spectrograms as files or folders. What is given overrides the file.

    Of several channels that state their centres, it is the one nearest to `near_hz`.
    """
    first, *others = channels = open_channels(paths, sample_format, rate_hz, center_hz, start_utc_s)
    if others and near_hz is not None and first.sample_runs()[0].is_center_stated:
        return min(channels, key=lambda channel: abs(channel.sample_runs()[0].center_hz - near_hz))
    if others:
        raise InputError(
            f"has {1 + len(others)} channels, where one channel is wanted; "
            "`orbeacon-station phase` takes two bands",
            first.runs[0].path,
        )
    return first


def open_channels(
    paths: Path | str | Sequence[Path | str],
    sample_format: str | None = None,
    rate_hz: float | None = None,
    center_hz: float | None = None,
    start_utc_s: Time | None = None,
) -> list[Recording]:
    """Each channel of one recording, as a recording of its own."""
    sample_format = sample_format and sample_format.lower()
    if sample_format is not None and sample_format not in SAMPLE_TYPES:
        raise InputError(f"{sample_format[:20]!r} is not one of {', '.join(SAMPLE_TYPES)}", "--format")
    if not isinstance(start_utc_s, float | int | None):
        start_utc_s = utc_s_of(start_utc_s, "start_utc_s")
    given = Description(SAMPLE_TYPES.get(sample_format or ""), rate_hz, center_hz, start_utc_s)
    named = [paths] if isinstance(paths, Path | str) else paths
    files = [file for path in named for file in _files_of(Path(path))]
    if any(strf_spectra.is_strf(_head(file)) for file in files):
        # The recorder opens each file before it has anything to write.
        return [Recording(strf_spectra.open_spectra([file for file in files if _head(file)], given))]
    if len({file.with_suffix("") if ".sigmf-" in file.suffix else file for file in files}) != 1:
        raise InputError("give one IQ recording at a time; only STRF spectrograms come in several files")
    runs = _open_samples(files[0], given)
    return [Recording(list(own)) for _, own in groupby(runs, lambda run: run.channel)]


def is_recording(path: Path) -> bool:
    """By content, but for bare samples, which only their name can give away."""
    head = _head(path)
    return (
        path.is_dir()
        or path.suffix.lower() in (sigmf_iq.META_SUFFIX, sigmf_iq.DATA_SUFFIX)
        or raw_iq.is_raw(path)
        or any(map(head.startswith, _NOT_READ))
        or raw_iq.is_sdriq(head)
        or any(test(head) for test in (wav_iq.is_wav, sigmf_iq.is_archive, strf_spectra.is_strf))
    )


def group_files(paths: Sequence[Path]) -> list[list[Path]]:
    """The files of each recording. STRF's are pieces of one spectrogram, and a folder may hold others."""
    files = [file for path in paths for file in sorted(path.glob("*" + sigmf_iq.META_SUFFIX)) or [path]]
    spectra = [file for file in files if strf_spectra.is_strf(_head(file))]
    return [[file] for file in files if file not in spectra] + ([spectra] if spectra else [])


def _files_of(path: Path) -> list[Path]:
    if not path.is_dir():
        if not path.exists() and not (path := sigmf_iq.metadata_beside(path) or path).exists():
            raise InputError("there is no such file", path)
        return [path]
    files = sorted(file for file in path.iterdir() if file.is_file())
    spectra = [file for file in files if strf_spectra.is_strf(_head(file))]
    if found := spectra or [file for file in files if file.suffix == sigmf_iq.META_SUFFIX]:
        return found
    raise InputError("the folder holds no STRF spectrogram and no SigMF recording", path)


def _head(path: Path) -> bytes:
    """The first bytes, but none of a pipe, which can be read only once."""
    if not path.is_file():
        return b""
    with open_binary(path) as file:
        return file.read(_HEAD_BYTES)


def _open_samples(path: Path, given: Description) -> list[SampleRun]:
    head = _head(path)
    if not head and path.is_file():
        raise InputError("the file is empty", path)
    if wav_iq.is_wav(head):
        return wav_iq.open_wav(path, given)
    if raw_iq.is_sdriq(head):
        return raw_iq.open_sdriq(path, head, given)
    if sigmf_iq.is_archive(head):
        return sigmf_iq.open_archive(path, given)
    if path.suffix == sigmf_iq.META_SUFFIX or (sigmf_iq.is_metadata(head) and given.number_type is None):
        return sigmf_iq.open_sigmf(path, given)
    if (path.suffix == sigmf_iq.DATA_SUFFIX or not given.number_type) and (
        meta := sigmf_iq.metadata_beside(path)
    ):
        return sigmf_iq.open_sigmf(meta, given, path)
    if head.startswith(_COMPRESSED):
        raise InputError("the file is compressed; unpack it first", path)
    for signatures, cause in _NOT_READ.items():
        if head.startswith(signatures):
            raise InputError(cause, path)
    return raw_iq.open_raw(path, given)
