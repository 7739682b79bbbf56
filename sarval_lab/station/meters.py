"""Reads the power at an antenna's connector from the two meters, and holds it against the limits."""

import math
from collections.abc import Callable

from sarval_lab.bench.limits import Window
from sarval_lab.faults import BenchFault, Mismatch, PointFault
from sarval_lab.station.accuracy import LOOK_NOISE_DB, POWER_DB, RECORD_DB, SURE
from sarval_lab.station.noise import Mean
from sarval_lab.station.sensors import GONE_DB
from sarval_lab.station.station import Station
from sarval_lab.station.trace import Look
from sequences.configuration import Configuration

# Under its range a sensor still tells a weak signal from none. This far under it, there is none.
_NO_SIGNAL_DB = 10.0
# In such a point a forward sensor has time to sag, so the reflected one is read well enough to show that.
_LONG_POINT_S = 60.0
_MOST_REFLECTED = 8
# A reply with few digits may well come twice. This many in a row need a proof that the meter is alive.
_REPEATS = 3

IsEnough = Callable[[Mean], bool]


class Meters:
    """The two meters, as they see one configuration in one slot. `readings` counts those of the forward one."""

    def __init__(self, station: Station, slot: int, configuration: Configuration, window: Window) -> None:
        bench = station.bench
        forward_db = bench.loss_db("forward", slot, configuration.frequency_mhz)
        reflected_db = bench.loss_db("reflected", slot, configuration.frequency_mhz)
        assert forward_db is not None
        assert reflected_db is not None
        self.forward_port, self._reflected_port = station.ports(window.signal, forward_db, reflected_db)
        self._station = station
        self._setup = configuration.setup
        self._needed_db = bench.min_return_loss_db(configuration.setup)
        self._max_return_loss_db = bench.settings.limits.max_return_loss_db
        self._window = window
        self.has_time = bench.logistics.point_s > _LONG_POINT_S
        self.readings = 0

    def forward(self, is_enough: IsEnough) -> Mean:
        """It ends at once at a reading that is above the limit, which `within_limits` must then be asked about."""
        forward = self.forward_port.average(is_enough, alarm_dbm=self._window.high_dbm)
        self.readings += forward.readings
        return forward

    def within_limits(self, forward: Mean) -> Mean:
        if forward.is_above(self._window.high_dbm):
            raise PointFault(
                f"The forward power is {forward.dbm:.2f} dBm: too high for {self._window.high_cause}.",
                check="forward too high",
            )
        return forward

    def held_forward(self, expected_dbm: float, repeats: int = _REPEATS) -> Mean:
        """Of a power that has been levelled. So many `repeats` end it: behind a stuck meter it may be anything."""
        gone_dbm = expected_dbm - GONE_DB

        def is_enough(forward: Mean) -> bool:
            if forward.is_below(gone_dbm) or (forward.is_repeat and forward.readings >= repeats):
                return True
            return forward.noise_db <= LOOK_NOISE_DB and is_sound(forward, expected_dbm, RECORD_DB)

        forward = self.within_limits(self.forward(is_enough))
        if forward.dbm < gone_dbm:
            raise PointFault(
                "The forward power is gone. Check the amplifier, any relay, and the forward sensor.",
                check="forward gone",
            )
        return forward

    def look(self, forward: Mean, level_dbm: float, is_enough: IsEnough = lambda reflected: True) -> Look:
        """Reads the reflected power that goes with this forward power. A doubt about it is settled by averaging."""
        if forward.dbm < self.forward_port.lowest_dbm:
            raise PointFault(
                "The forward power is gone. Check the amplifier and the forward sensor.",
                check="forward under its range",
            )
        lowest_dbm = self._reflected_port.lowest_dbm
        most_dbm = forward.dbm - self._needed_db + SURE * forward.noise_db
        least_dbm = forward.dbm - self._max_return_loss_db
        if least_dbm <= lowest_dbm - _NO_SIGNAL_DB:
            least_dbm = -math.inf

        def is_decided(reflected: Mean) -> bool:
            if least_dbm <= reflected.dbm <= most_dbm:
                can_be_better = self.has_time and LOOK_NOISE_DB < reflected.noise_db < POWER_DB
                return is_enough(reflected) and not (can_be_better and reflected.readings < _MOST_REFLECTED)
            return reflected.is_above(most_dbm) or _is_absent(reflected, least_dbm)

        reflected = self._reflected_port.average(is_decided)
        look = Look(self._station.read_clock().elapsed_s, level_dbm, forward, reflected, lowest_dbm)
        if reflected.is_above(most_dbm) or lowest_dbm > most_dbm:
            raise Mismatch(
                f"The return loss is {look.return_loss_db:.1f} dB, and {self._setup} needs {self._needed_db:g} dB: "
                "the antenna is wrong or loose.",
                look.return_loss_db,
            )
        if _is_absent(reflected, least_dbm):
            raise BenchFault(
                "No reflected power at all, which no antenna achieves. Is the reflected sensor connected?",
                check="no reflected power",
            )
        return look


def is_sound(mean: Mean, expected_dbm: float, within_db: float) -> bool:
    """A single reading that has jumped is taken again, so that one wrong value decides nothing. So is a repeat."""
    has_jumped = abs(mean.dbm - expected_dbm) > max(within_db, SURE * mean.noise_db)
    return is_fresh(mean) and (mean.readings > 1 or not has_jumped)


def is_fresh(mean: Mean) -> bool:
    """Or as near to that as more readings can make it."""
    return not mean.is_repeat or mean.readings >= _REPEATS


def _is_absent(reflected: Mean, least_dbm: float) -> bool:
    return least_dbm > -math.inf and reflected.is_below(least_dbm)
