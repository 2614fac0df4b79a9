"""The errors that Orbeacon raises on purpose. Anything else is a bug."""

from common.findings import Finding


class OrbeaconError(Exception):
    """The work could not be done. A command ends with exit code 1."""

    exit_code = 1

    def __init__(self, *args: object) -> None:
        """The first argument may be a `Finding`, and is its English in `args`."""
        self._finding = args[0] if args and isinstance(args[0], Finding) else None
        super().__init__(*((str(self._finding), *args[1:]) if self._finding else args))

    @property
    def finding(self) -> Finding:
        return self._finding or Finding("text", text=str(self))


class InputError(OrbeaconError):
    """Bad input or usage, with the file and line where they are known. A command ends with exit code 2."""

    exit_code = 2

    def __init__(self, cause: Finding | str, source: object = None, line: int | None = None) -> None:
        self.cause = str(cause)
        self.source = None if source is None else str(source)
        self.line = line
        super().__init__(self.cause if source or line else cause, self.source, line)

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.source, self.line and f"line {self.line}") if part)
        return f"{place}: {self.cause}" if place else self.cause


def finding_of(error: Exception) -> Finding:
    return error.finding if isinstance(error, OrbeaconError) else Finding("text", text=str(error))


def from_newer_release(source: object) -> OrbeaconError:
    return OrbeaconError(f"{source}: was written by a newer release of Orbeacon; upgrade this one")


class PropagationError(OrbeaconError):
    """An orbit model gives no believable position at the time asked for."""
