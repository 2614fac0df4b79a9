"""Hatanaka's compression of RINEX observations."""

import logging
import warnings

from common.errors import InputError
from common.formats.text import one_line

# It grows about four times in unpacking.
MAX_HATANAKA_BYTES = 120_000_000

_LABEL = "CRINEX VERS"

_log = logging.getLogger(__name__)


def is_compact(text: str) -> bool:
    return _LABEL in text[:2000]


def expand(text: str, source: object) -> str:
    """Of a damaged file, what can be had is kept."""
    from hatanaka import HatanakaException, crx2rnx

    if len(text) > MAX_HATANAKA_BYTES:
        raise InputError(f"is over the limit of {MAX_HATANAKA_BYTES / 1e6:g} MB for Hatanaka files; split it")
    # The decoder counts columns in bytes, and wants the label on the first line and an end to the last.
    text = text[text.rfind("\n", 0, text.index(_LABEL)) + 1 :].removesuffix("\n") + "\n"
    content = text.encode("ascii", "replace")
    # An epoch's line is followed by one for the clock, which is nearly always blank.
    before_last_epoch = content[: content.rfind(b"\n", 0, len(content.rstrip().rpartition(b"\n\n")[0])) + 1]
    faults = []
    for attempt in filter(None, (content, before_last_epoch)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                plain = crx2rnx(attempt, skip_strange_epochs=True)
            except HatanakaException as error:
                faults.append(str(error))
                continue
        if faults := faults + [str(each.message) for each in caught]:
            _log.warning("%s is damaged, so some of it is left out: %s", source, one_line(faults[0])[:160])
        return str(plain.decode("ascii", "replace"))
    raise InputError(f"is a damaged Hatanaka file: {one_line(faults[0])[:160]}")
