"""How much one station may send. What is over the limit stays in its spool, so nothing is lost."""

from enum import Enum, auto

MESSAGES_A_SECOND = 50.0
BURST_MESSAGES = 5000.0
BYTES_A_SECOND = 1e6
BURST_BYTES = 64e6
# An agent that is told to wait runs up a debt of one window at most.
FLOOD_DEBT_MESSAGES = 1000.0

_HANDSHAKE_MESSAGES = 5.0
# A small message may be slow to refuse, so decoding is counted by its time too.
_SHARE_OF_A_CORE = 0.05
# Even a message that is put off has been decrypted and hashed.
_BYTES_A_MESSAGE = 100_000


class Pace(Enum):
    WITHIN_LIMIT = auto()
    TOO_FAST = auto()
    FLOODING = auto()
    """It goes on sending though told to wait."""


class Allowance:
    """Two token buckets, of messages and of bytes. Times are on the monotonic clock."""

    def __init__(self, now_s: float) -> None:
        self._messages, self._bytes = BURST_MESSAGES, BURST_BYTES
        self._filled_s = now_s
        self._is_flooding = False

    def admit(self, now_s: float, frames: int, size_bytes: int) -> Pace:
        """Count a message that has come, and say whether it may be taken."""
        self._fill(now_s)
        self._spend(frames + size_bytes // _BYTES_A_MESSAGE)
        if self._is_flooding:
            return Pace.FLOODING
        return Pace.WITHIN_LIMIT if self._messages >= 0 and self._bytes > 0 else Pace.TOO_FAST

    def charge(self, size_bytes: int, decoding_s: float) -> None:
        """Count an admitted message at its inflated size, which is known only once it is decoded."""
        self._bytes -= max(size_bytes, decoding_s / _SHARE_OF_A_CORE * BYTES_A_SECOND)

    def admit_handshake(self, now_s: float) -> bool:
        """A station that has flooded stays out until its debt is paid."""
        self._fill(now_s)
        if not self._is_flooding:
            self._spend(_HANDSHAKE_MESSAGES)
        return not self._is_flooding

    def _fill(self, now_s: float) -> None:
        elapsed_s, self._filled_s = now_s - self._filled_s, now_s
        self._messages = min(self._messages + MESSAGES_A_SECOND * elapsed_s, BURST_MESSAGES)
        self._bytes = min(self._bytes + BYTES_A_SECOND * elapsed_s, BURST_BYTES)
        self._is_flooding &= self._messages < 0

    def _spend(self, messages: float) -> None:
        self._messages = max(self._messages - messages, -FLOOD_DEBT_MESSAGES)
        self._is_flooding |= self._messages <= -FLOOD_DEBT_MESSAGES
