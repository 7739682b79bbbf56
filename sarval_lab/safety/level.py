"""The generator's level. Nothing else tunes the generator, sets its level, or lowers its own limit.

No single reading can take the power past a limit. Each level is bounded by the higher of the last two gains that were
seen, and at least one of those is right. Before the first reading, the highest gain that would be accepted stands in.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from drivers.errors import PeakOverLimit
from drivers.roles import Generator, Signal
from sarval_lab.faults import Forbidden, PointFault
from sarval_lab.safety.level_steps import LevelSteps, floored
from sarval_lab.safety.own_limit import OwnLimit

# The generator's own limit stands this far above the level, so that a small correction needs no new one.
_OWN_LIMIT_MARGIN_DB = 0.3
_READ_BACK_DB = 0.011
# A generator may reckon higher peaks than the catalogue. From the second refusal on, each gives them 1 dB more.
_PEAK_TRIES = 4


@dataclass(frozen=True)
class Bounds:
    """What bounds the level of one signal. Powers are mean powers at the antenna's connector.

    `max_power_dbm` is the most that the antenna and both sensors allow, and `max_input_dbm` the highest peak that the
    amplifier takes. `highest_gain_db` stands in until there are two readings. Without `trusts_readings` it stays, so
    that a reading can only lower the ceiling: that is for meters that have not been proved yet.
    `level_above_mean_db` is how far the level setting lies above the mean power that the generator sends.
    """

    max_power_dbm: float
    max_input_dbm: float
    highest_gain_db: float
    trusts_readings: bool = False
    par_db: float = 0.0
    level_above_mean_db: float = 0.0

    @property
    def input_ceiling_dbm(self) -> float:
        return self.max_input_dbm - self.par_db + self.level_above_mean_db

    def power_ceiling_dbm(self, gain_db: float) -> float:
        return self.max_power_dbm - gain_db + self.level_above_mean_db

    def top_dbm(self, gain_db: float | None = None) -> float:
        """The highest level that can be set at this gain, or else before any reading."""
        if gain_db is None:
            gain_db = self.highest_gain_db
        return floored(min(self.power_ceiling_dbm(gain_db), self.input_ceiling_dbm))


class Level:
    """The level under one lease at a time. Get it from `Lease.level`.

    `hold` raises unless a lease is prepared, keeps it from ending meanwhile, and says whether RF may be on.
    `dbm` is the level that was last set, as it read back. `limit_acts_on_peaks` says that the generator holds its own
    limit against a waveform's peaks, and not against its level.
    """

    def __init__(
        self, generator: Generator, own_limit: OwnLimit, hold: Callable[[], AbstractContextManager[bool]]
    ) -> None:
        self._generator = generator
        self._own_limit = own_limit
        self._hold = hold
        self._tuning: _Tuning | None = None
        self.steps = LevelSteps()
        self.limit_acts_on_peaks = False
        self._higher_peaks_db = 0.0

    @property
    def dbm(self) -> float:
        return self._tuned().level_dbm

    @property
    def top_dbm(self) -> float:
        """The highest level that can be set now."""
        tuning = self._tuned()
        return tuning.bounds.top_dbm(tuning.gain_db)

    def nearest_dbm(self, wanted_dbm: float, top_dbm: float = math.inf) -> float:
        """What the generator can set, under the ceiling and under `top_dbm`."""
        return self.steps.nearest_dbm(wanted_dbm, min(self.top_dbm, top_dbm))

    def require_input_for(self, level_dbm: float) -> None:
        tuning = self._tuned()
        _require_within_input_limit(tuning.bounds, min(level_dbm, tuning.bounds.power_ceiling_dbm(tuning.gain_db)))

    def forget(self) -> None:
        """For a new lease: the slot or the band may have changed, so the last bounds no longer hold."""
        self._tuning = None

    def tune(self, signal: Signal, wanted_dbm: float, bounds: Bounds, still_to_go_db: float = 0.0) -> float:
        """With RF off: sets the signal, and its first level as `set` does."""
        with self._hold() as may_be_on:
            if may_be_on:
                raise Forbidden("The generator was to be tuned with RF on.")
            self._tuning = None
            tuning = _Tuning(signal, bounds, deque([bounds.highest_gain_db], maxlen=2))
            self._send(tuning, wanted_dbm, still_to_go_db, lambda level_dbm: self._generator.tune(signal, level_dbm))
            self._tuning = tuning
            return tuning.level_dbm

    def set(self, wanted_dbm: float, still_to_go_db: float = 0.0) -> float:
        """Sets as much of a level as the ceiling and the generator's steps allow, and gives that level.

        `still_to_go_db` is how much higher later steps will go, so that the generator's own limit is set only once.
        """
        with self._hold():
            tuning = self._tuned()
            self._send(tuning, wanted_dbm, still_to_go_db, self._generator.set_level)
            return tuning.level_dbm

    def saw_gain(self, gain_db: float) -> None:
        """Takes in a reading, as the gain that it shows. Minus infinity is a sensor that sees nothing."""
        if math.isnan(gain_db):  # It would pass every comparison.
            raise Forbidden("A gain is not a number.")
        tuning = self._tuned()
        tuning.gains_db.append(gain_db + self.steps.hidden_db(tuning.level_dbm))

    @contextmanager
    def lowered(self, step_db: float) -> Iterator[float]:
        """Lowers the level for a moment, and gives that level. After an error it stays low."""
        with self._hold():
            self._generator.set_level(self.dbm - abs(step_db))
            lowered_dbm = self._generator.level_dbm
        yield lowered_dbm
        with self._hold():
            self._generator.set_level(self.dbm)

    def try_own_limit(self, under_db: float) -> None:
        """To test the generator's own limit: sets it this far under the level."""
        with self._hold():
            tuning = self._tuned()
            tuning.own_limit_dbm = self._own_limit.lower(tuning.level_dbm - abs(under_db))

    def _tuned(self) -> "_Tuning":
        if self._tuning is None:
            raise Forbidden("A level was asked for before the generator was tuned under this lease.")
        return self._tuning

    def _send(self, tuning: "_Tuning", wanted_dbm: float, still_to_go_db: float, send: Callable[[float], None]) -> None:
        for tries in range(_PEAK_TRIES):
            level_dbm = self._make_room(tuning, wanted_dbm, still_to_go_db)
            try:
                send(level_dbm)
                break
            except PeakOverLimit:
                if tries == _PEAK_TRIES - 1:
                    raise
                self.limit_acts_on_peaks = True
                # The first refusal may have been for the last signal, which still played.
                self._higher_peaks_db = max(self._higher_peaks_db, tries)
        tuning.level_dbm = self._generator.level_dbm
        self.steps.saw(level_dbm, tuning.level_dbm)
        excess_db = tuning.level_dbm - max(tuning.bounds.top_dbm(tuning.gain_db), level_dbm)
        if excess_db > _READ_BACK_DB:  # Its steps are coarser than was known.
            self._generator.set_level(level_dbm - 2 * (tuning.level_dbm - level_dbm))
            tuning.level_dbm = self._generator.level_dbm

    def _make_room(self, tuning: "_Tuning", wanted_dbm: float, still_to_go_db: float) -> float:
        """Gives as much of a level as is allowed, with the generator's own limit just above the final level."""
        if not math.isfinite(wanted_dbm + still_to_go_db):
            raise Forbidden(f"A level of {wanted_dbm} dBm was asked for, with {still_to_go_db} dB to go.")
        bounds = tuning.bounds
        ceiling_dbm = bounds.power_ceiling_dbm(tuning.gain_db)
        _require_within_input_limit(bounds, min(round(wanted_dbm, 2), floored(ceiling_dbm)))
        highest_dbm = min(ceiling_dbm, bounds.input_ceiling_dbm)
        level_dbm = self.steps.nearest_dbm(wanted_dbm, highest_dbm)

        # A waveform's peaks get room where there is some, or where the generator is known to need it.
        peaks_db = bounds.par_db - bounds.level_above_mean_db
        if self.limit_acts_on_peaks and peaks_db > 0:
            peaks_db += self._higher_peaks_db
            held_dbm = level_dbm + peaks_db
            spare_db = _OWN_LIMIT_MARGIN_DB / 2
            highest_dbm += peaks_db + _OWN_LIMIT_MARGIN_DB
        else:
            held_dbm = level_dbm
            spare_db = 0.0
            peaks_db = peaks_db if tuning.signal.waveform else 0.0
        needed_dbm = max(held_dbm + spare_db, min(level_dbm + peaks_db, highest_dbm - _OWN_LIMIT_MARGIN_DB))
        if needed_dbm > tuning.own_limit_dbm:
            final_dbm = level_dbm + peaks_db + still_to_go_db
            tuning.own_limit_dbm = self._own_limit.lower(min(final_dbm + _OWN_LIMIT_MARGIN_DB, highest_dbm))
            self._require_within_labs_limit(held_dbm)
        if level_dbm > tuning.own_limit_dbm:
            return self.steps.nearest_dbm(level_dbm, tuning.own_limit_dbm)
        return level_dbm

    def _require_within_labs_limit(self, level_dbm: float) -> None:
        lab_dbm = self._own_limit.lab_dbm
        if level_dbm > lab_dbm:
            raise PointFault(
                f"It needs {level_dbm:.2f} dBm, above the generator's own limit of {lab_dbm:g}.",
                check="generator's own limit",
            )


@dataclass
class _Tuning:
    """One signal under one lease, and the last two gains that were seen with it."""

    signal: Signal
    bounds: Bounds
    gains_db: deque[float]
    level_dbm: float = -math.inf
    own_limit_dbm: float = -math.inf

    @property
    def gain_db(self) -> float:
        """The gain that sets the ceiling."""
        if self.bounds.trusts_readings:
            return max(self.gains_db)
        return max(self.bounds.highest_gain_db, *self.gains_db)


def _require_within_input_limit(bounds: Bounds, level_dbm: float) -> None:
    if level_dbm > bounds.input_ceiling_dbm:
        input_dbm = level_dbm - bounds.level_above_mean_db + bounds.par_db
        raise PointFault(
            f"The amplifier would need {input_dbm:.1f} dBm, and its input limit is {bounds.max_input_dbm:g} dBm.",
            check="amplifier's input limit",
        )
