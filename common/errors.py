"""The errors that Orbeacon raises on purpose. Anything else is a bug."""


class OrbeaconError(Exception):
    """The work could not be done. A command ends with exit code 1."""

    exit_code = 1


class InputError(OrbeaconError):
    """Bad input or usage, with the file and line where they are known. A command ends with exit code 2."""

    exit_code = 2

    def __init__(self, cause: str, source: object = None, line: int | None = None) -> None:
        self.cause = cause
        self.source = None if source is None else str(source)
        self.line = line
        super().__init__(cause, self.source, line)

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.source, self.line and f"line {self.line}") if part)
        return f"{place}: {self.cause}" if place else self.cause


def from_newer_release(source: object) -> OrbeaconError:
    return OrbeaconError(f"{source}: was written by a newer release of Orbeacon; upgrade this one")


class PropagationError(OrbeaconError):
    """An orbit model gives no believable position at the time asked for."""
