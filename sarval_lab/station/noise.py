"""How far readings scatter, and the mean of several."""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from sarval_lab.station.accuracy import LOOK_NOISE_DB, SURE

DB_PER_SHARE = 10 / math.log(10)

# Until a signal has been read a few times, it is taken to scatter as much as an ordinary bench's can.
_UNKNOWN_SHARE = 0.05 / DB_PER_SHARE
# A few readings can scatter little by chance. So that figure keeps the weight of this many pairs of readings.
_UNKNOWN_PAIRS = 12
_QUIET_SHARE = LOOK_NOISE_DB / 2 / DB_PER_SHARE
_FEWEST_PAIRS = 5
_RECENT_PAIRS = 8
_KEPT_PAIRS = 80
# For normal noise, the standard deviation is this many median absolute deviations.
_SIGMA_PER_MEDIAN = 1.483
_ODD = SURE + 1


def mw_of(dbm: float) -> float:
    return float(10 ** (dbm / 10))


def dbm_of(mw: float) -> float:
    if mw <= 0:
        return -math.inf
    return 10 * math.log10(mw)


class Mean(NamedTuple):
    """Of so many `readings`. `noise_mw` is its standard deviation. Noise can make `mw` negative.

    `is_repeat` says that each reading was the one before it again, to every digit.
    """

    mw: float
    noise_mw: float = 0.0
    readings: int = 1
    is_repeat: bool = False

    @property
    def dbm(self) -> float:
        return dbm_of(self.mw)

    @property
    def noise_db(self) -> float:
        if self.mw <= 0:
            return math.inf
        return DB_PER_SHARE * self.noise_mw / self.mw

    def is_above(self, dbm: float) -> bool:
        """By more than noise explains."""
        return self.mw - SURE * self.noise_mw > mw_of(dbm)

    def is_below(self, dbm: float) -> bool:
        """By more than noise explains."""
        return self.mw + SURE * self.noise_mw < mw_of(dbm)


def noise_between_db(one: Mean, other: Mean) -> float:
    return math.hypot(one.noise_db, other.noise_db)


class Scatter:
    """The share by which readings of one signal scatter, however strong it is.

    It is learnt from each reading and the one before it, which a slow drift does not disturb.
    """

    def __init__(self) -> None:
        self._differences: deque[float] = deque(maxlen=_KEPT_PAIRS)
        self.share = _UNKNOWN_SHARE

    def learn(self, before_mw: float, now_mw: float, floor_mw: float) -> None:
        """`floor_mw` is the sensor's own noise."""
        mean_mw = (before_mw + now_mw) / 2
        is_clear_of_floor = mean_mw * _UNKNOWN_SHARE / SURE > floor_mw
        is_known = len(self._differences) >= _FEWEST_PAIRS
        if not is_clear_of_floor or (is_known and before_mw == now_mw):  # A stuck meter is not a quiet one.
            return
        self._differences.append(abs(now_mw - before_mw) / mean_mw / math.sqrt(2))
        if len(self._differences) >= _FEWEST_PAIRS:
            self.share = self._estimate()

    @property
    def is_quiet(self) -> bool:
        return self.share <= _QUIET_SHARE

    def _estimate(self) -> float:
        """One wrong reading counts for little. A scatter that has just become much larger counts at once."""
        kept = list(self._differences)
        recent = kept[-_RECENT_PAIRS:]
        largest = _ODD * _SIGMA_PER_MEDIAN * max(statistics.median(kept), statistics.median(recent))
        share, recent_share = (_rms([min(each, largest) for each in some]) for some in (kept, recent))
        if recent_share > 2 * share:
            share = recent_share
        if not _QUIET_SHARE < share < _UNKNOWN_SHARE:
            return share
        return _rms([share] * len(kept) + [_UNKNOWN_SHARE] * _UNKNOWN_PAIRS)


class Scatters:
    """Each waveform has a scatter of its own, unless all earlier ones were quiet. CW and the pulse share one."""

    def __init__(self) -> None:
        self._steady = Scatter()
        self._waveforms: dict[str, Scatter] = {}

    def of(self, waveform: str | None) -> Scatter:
        if not waveform:
            return self._steady
        if waveform not in self._waveforms:
            earlier = list(self._waveforms.values())
            are_quiet = bool(earlier) and all(each.is_quiet for each in earlier)
            self._waveforms[waveform] = earlier[0] if are_quiet else Scatter()
        return self._waveforms[waveform]


def without_odd_ones(readings_mw: Sequence[float], noise_mw: float) -> list[float]:
    """Leaves out what lies far from the others, such as a reply with a wrong digit. Of two, neither is left out."""
    if len(readings_mw) < 3:
        return list(readings_mw)
    middle_mw = statistics.median(readings_mw)
    spread_mw = _SIGMA_PER_MEDIAN * statistics.median(abs(each - middle_mw) for each in readings_mw)
    return [each for each in readings_mw if abs(each - middle_mw) <= _ODD * max(noise_mw, spread_mw)]


def _rms(values: Sequence[float]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))
