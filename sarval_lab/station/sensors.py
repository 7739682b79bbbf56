"""Reads one power sensor, as often as a decision needs."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from drivers.errors import NoSignal
from drivers.roles import PowerMeter
from sarval_lab.faults import BenchFault
from sarval_lab.station.accuracy import RECORD_DB, SURE
from sarval_lab.station.noise import DB_PER_SHARE, Mean, Scatter, dbm_of, mw_of, without_odd_ones

GONE_DB = 20.0

# No mean takes longer, unless the meter is too slow to give this many readings.
_LONGEST_MEAN_S = 3.0
_FEWEST_AT_LENGTH = 4
_FLOOR_READINGS = 8
_LONGEST_FLOOR_S = 8.0
# A reading this many times the bottom of the range is more than the amplifier's noise.
_CLEAR_SIGNAL = 100
_STILL_THERE_DB = 0.5


class Sensor:
    """One meter, read at its own input.

    `floor_mw` is the standard deviation of a reading with RF off, and `offset_mw` what is then left of their mean.
    """

    def __init__(self, name: str, meter: PowerMeter, min_dbm: float) -> None:
        self.name = name
        self.meter = meter
        self.min_mw = mw_of(min_dbm)
        self.floor_mw = 0.0
        self.offset_mw = 0.0
        self.last_mw = -math.inf

    def read_mw(self) -> float:
        """With RF on."""
        self.last_mw = self._sensed_mw()
        return self.last_mw

    def measure_floor(self, between: Callable[[], None]) -> None:
        """With RF off. Noise that could matter at the bottom of the range is measured for longer."""
        readings_mw = []
        while True:
            for _ in range(_FLOOR_READINGS):
                readings_mw.append(self._sensed_mw())
                between()
            # A meter in dBm shows no negative power, so then only the upper half of the noise can be seen.
            upper_mw = statistics.quantiles(readings_mw, n=6)[-1] - statistics.median(readings_mw)
            usual_mw = without_odd_ones(readings_mw, upper_mw if 0 in readings_mw else 0)
            self.floor_mw = statistics.stdev(usual_mw)
            if 0 in readings_mw:
                self.floor_mw = max(self.floor_mw, upper_mw)
            is_negligible = DB_PER_SHARE * self.floor_mw / self.min_mw < SURE * RECORD_DB
            if is_negligible or (len(readings_mw) + _FLOOR_READINGS) * self.meter.reading_s > _LONGEST_FLOOR_S:
                break
        mean_mw = abs(statistics.fmean(usual_mw))
        beyond_noise_mw = mean_mw - SURE * self.floor_mw / math.sqrt(len(usual_mw))
        is_offset = 0 < beyond_noise_mw < _CLEAR_SIGNAL * self.min_mw  # More is a stuck meter, which a step finds.
        self.offset_mw = mean_mw if is_offset else 0.0

    def require_fallen(self) -> None:
        """With RF off. A stuck meter would spoil every point in turn, so it must park the run instead."""
        had_signal = self.last_mw > _CLEAR_SIGNAL * self.min_mw
        if had_signal and abs(dbm_of(self._sensed_mw()) - dbm_of(self.last_mw)) < _STILL_THERE_DB:
            raise BenchFault(
                f"The {self.name} meter is stuck: it shows the same power with RF off. Restart it.",
                check=f"{self.name} stuck with RF off",
            )

    def _sensed_mw(self) -> float:
        try:
            return mw_of(self.meter.read_dbm())
        except NoSignal as noise:
            return noise.power_mw


@dataclass(frozen=True)
class Port:
    """A sensor, as it sees one signal at the antenna's connector. `between` is called before each further reading."""

    sensor: Sensor
    loss_db: float
    scatter: Scatter
    between: Callable[[], None]

    @property
    def lowest_dbm(self) -> float:
        """The bottom of the sensor's range."""
        return dbm_of(self.sensor.min_mw) + self.loss_db

    @property
    def floor_dbm(self) -> float:
        return dbm_of(self.sensor.floor_mw) + self.loss_db

    def average(self, is_enough: Callable[[Mean], bool], alarm_dbm: float = math.inf) -> Mean:
        """Reads until the mean is enough, or for a few seconds.

        A reading that is above `alarm_dbm`, or shows that the power has gone, is given at once and alone.
        """
        sensor = self.sensor
        most = max(round(_LONGEST_MEAN_S / sensor.meter.reading_s), _FEWEST_AT_LENGTH)
        readings_mw: list[float] = []
        is_repeat = True
        gone_dbm = -math.inf
        while True:
            before_mw = sensor.last_mw
            now_mw = sensor.read_mw()
            is_repeat = is_repeat and now_mw == before_mw
            alone = self._mean([now_mw], 1, is_repeat)
            if alone.is_above(alarm_dbm) or (gone_dbm > -math.inf and alone.is_below(gone_dbm)):
                return alone
            readings_mw.append(now_mw)
            is_at_odds = self._are_two_at_odds(readings_mw)
            if len(readings_mw) > 1 and not is_at_odds:
                self.scatter.learn(before_mw, now_mw, sensor.floor_mw)
            usual_mw = without_odd_ones(readings_mw, self._noise_mw(statistics.median(readings_mw)))
            mean = self._mean(usual_mw, len(readings_mw), is_repeat)
            if mean.readings >= most or (is_enough(mean) and not is_at_odds):
                return mean
            if mean.is_above(-math.inf):
                gone_dbm = mean.dbm - GONE_DB
            self.between()

    def seen(self, noise_db: float, alarm_dbm: float = math.inf) -> Mean:
        """A mean with no more noise than this, if that can be had. It is zero if it could be noise alone."""
        mean = self.average(lambda so_far: so_far.noise_db <= noise_db or so_far.is_below(self.lowest_dbm), alarm_dbm)
        if mean.is_above(-math.inf):
            return mean
        return mean._replace(mw=0.0)

    def _noise_mw(self, power_mw: float) -> float:
        """Of one reading, at the sensor."""
        return math.hypot(self.sensor.floor_mw, self.scatter.share * power_mw)

    def _mean(self, usual_mw: list[float], count: int, is_repeat: bool) -> Mean:
        mean_mw = math.fsum(usual_mw) / len(usual_mw)
        noise_mw = self._noise_mw(mean_mw) / math.sqrt(len(usual_mw))
        scale = mw_of(self.loss_db)
        return Mean(scale * mean_mw, scale * noise_mw, count, is_repeat)

    def _are_two_at_odds(self, readings_mw: list[float]) -> bool:
        if len(readings_mw) != 2:
            return False
        first_mw, second_mw = readings_mw
        return abs(first_mw - second_mw) > SURE * math.sqrt(2) * self._noise_mw(min(readings_mw))
