"""Bounds the time for which RF is on without giving a reading that counts."""

FREE_ATTEMPTS = 3
MAX_SHARE = 0.1


class Duty:
    """From the third attempt in a row with no counted reading on, RF rests nine times as long as it was on.

    Times are the bench's elapsed seconds.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """After a counted reading, or when a person has taken over."""
        self._attempts = 0
        self._rested_s = 0.0

    def spend(self, start_s: float, end_s: float) -> None:
        """One time with RF on. It is taken as a failed attempt, unless `reset` or `excuse` follows."""
        self._attempts += 1
        self._rested_s = start_s + (end_s - start_s) / MAX_SHARE

    def excuse(self) -> None:
        """The last time with RF on was no attempt at a reading, and did what it was for."""
        self._attempts -= 1

    def rest_s(self, now_s: float) -> float:
        """How long RF must still stay off."""
        return max(self._rested_s - now_s, 0.0) if self._attempts >= FREE_ATTEMPTS else 0.0
