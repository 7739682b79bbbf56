"""Watches the power and the instruments while RF is on for a measurement. Each good look renews the lease."""

import math
from dataclasses import replace

from drivers.errors import InstrumentError, NoAnswer
from sarval_lab.faults import Fault, PointFault
from sarval_lab.station.accuracy import LIKELY, POWER_DB, SURE
from sarval_lab.station.holding import MAX_CORRECTION_DB, Hold
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.meters import is_sound
from sarval_lab.station.noise import DB_PER_SHARE, Mean, mw_of, noise_between_db
from sarval_lab.station.proving import MeterProof
from sarval_lab.station.station import Station
from sarval_lab.station.trace import Look, Trace

_FIRST_WAIT_S = 10.0
# Of a point's time. At a limit no correction may help, so it is worth waiting longer.
_WAITING_SHARE = 0.07
_WAITING_SHARE_AT_LIMIT = 0.25
_LEAST_WAIT_AT_LIMIT_S = 60.0


class Watch:
    """From the end of levelling until RF goes off: first the wait for a steady gain, and then the measurement."""

    def __init__(self, station: Station, leveller: PowerLeveller, levelled: Look) -> None:
        self._station = station
        self._leveller = leveller
        self._level = station.rf.level
        self._limits = station.bench.settings.limits
        self._hold = Hold(station, leveller, levelled)
        self._looks = [levelled]
        self._max_drift_db = MAX_CORRECTION_DB
        self._max_s = math.inf
        self._start_s = levelled.time_s
        self._due_s = 0.0
        self._proof = MeterProof(station, leveller, levelled)

    @property
    def trace(self) -> Trace:
        port = self._leveller.meters.forward_port
        sag_share = abs(self._hold.unconfirmed_db(self._hold.looks[-1])) / DB_PER_SHARE
        bias_mw = (self._leveller.harmonic_share + sag_share) * self._looks[0].forward.mw
        return Trace(self._looks, bias_mw + port.sensor.offset_mw * mw_of(port.loss_db))

    @property
    def until_look_s(self) -> float:
        return max(self._due_s - self._station.moment.elapsed_s, 1e-3)

    @property
    def elapsed_s(self) -> float:
        return self._station.moment.elapsed_s - self._start_s

    def await_steady_gain(self, point_s: float) -> None:
        """Waits, for a bounded time, until corrections can hold the power through a point that takes this long."""
        longest_s = _WAITING_SHARE * point_s
        if self._leveller.is_at_limit and point_s > _FIRST_WAIT_S:
            longest_s = max(_WAITING_SHARE_AT_LIMIT * point_s, _LEAST_WAIT_AT_LIMIT_S)
        if longest_s < _FIRST_WAIT_S:
            return
        while self.elapsed_s < longest_s and not self._hold.is_steady_for(point_s):
            wait_s = min(max(self.elapsed_s / 2, _FIRST_WAIT_S), self._limits.monitor_s, longest_s - self.elapsed_s)
            if self._leveller.is_at_limit:
                wait_s = min(wait_s, self._hold.safe_s)
            self._station.wait(wait_s)
            self.look()

    def begin(self, max_s: float) -> None:
        """Starts the trace, and the time that the measurement may take."""
        self._hold.begin_scan()
        self._correct()
        last = self._looks[-1]
        levelled = self._hold.looks[0]
        allowed_db = self._limits.max_drift_db + self._leveller.step_db / 2
        if self._shift_db(last.forward, levelled.forward) > allowed_db:
            raise self._drifted(last, levelled, "before")
        self._looks = [last]
        self._max_drift_db = allowed_db
        self._max_s = max_s
        self._start_s = self._station.moment.elapsed_s
        self._plan_look(self._start_s)

    def keep(self) -> None:
        """Looks, if a look is due."""
        self._station.on_tick()
        if self.elapsed_s > self._max_s:
            raise NoAnswer(
                f"SAR system: no result within {self._max_s:g} s. If it needs longer, raise sar.max_measure_s.",
                instrument="SAR system",
            )
        if self.until_look_s < 0.01 or self._station.rf.look_is_due:
            self.look()

    def look(self, is_last: bool = False) -> None:
        """Raises unless the power is steady, both meters are alive, and every setting still holds."""
        began_s = self._station.moment.elapsed_s
        try:
            self._look(is_last)
            if not is_last:
                self._correct()
        except (Fault, InstrumentError):
            self._station.tick()  # If the lease has lapsed meanwhile, that is the cause of whatever was seen.
            raise
        self._plan_look(began_s)

    def require_power(self, trace: Trace) -> None:
        """The SAR value is scaled to the power that was delivered. That must still be the point's, or near it."""
        leveller = self._leveller
        first_dbm = trace.looks[0].forward.dbm
        allowed_db = POWER_DB + leveller.step_db / 2 + LIKELY * trace.noise_db
        highest_dbm = max(leveller.aim_dbm, first_dbm) + allowed_db
        if self._hold.was_kept_down:
            allowed_db = max(allowed_db, self._max_drift_db)
        lowest_dbm = min(leveller.aim_dbm, first_dbm) - allowed_db
        if not lowest_dbm <= trace.delivered_dbm <= highest_dbm:
            raise PointFault(
                f"The power was {trace.delivered_dbm:.2f} dBm, not {leveller.configuration.power_dbm:g} dBm. "
                f"{self.gain_words()}",
                check="power",
            )

    def _plan_look(self, from_s: float) -> None:
        self._due_s = from_s + min(self._limits.monitor_s, self._hold.safe_s)

    def _look(self, is_last: bool) -> None:
        look = self._read(self._looks[-1].forward.dbm)
        self._looks.append(look)
        if self._proof.is_due(look, is_last):
            lower = self._proof.prove(look)
            if not is_last:  # The step was part of the measurement.
                back_s = self._station.read_clock().elapsed_s
                self._looks += [replace(lower, time_s=look.time_s), lower, replace(look, time_s=back_s)]
        instruments = self._station.instruments
        for instrument in (instruments.generator, instruments.positioner, instruments.switch, instruments.band_switch):
            if instrument:
                instrument.verify()
        self._station.rf.looked(self._station.moment.elapsed_s)
        self._hold.see(look)

    def _correct(self) -> None:
        """A look follows each correction, so the trace holds only what was measured."""
        before = self._looks[-1]
        if not self._hold.correct():
            return
        self._station.wait(self._station.settle_s)
        look = self._read(before.forward.dbm + self._level.dbm - before.level_dbm)
        self._looks.append(look)
        self._station.rf.looked(look.time_s)
        self._hold.see(look)

    def _read(self, expected_dbm: float) -> Look:
        meters = self._leveller.meters
        first = self._looks[0]
        last = self._looks[-1]
        forward = meters.held_forward(expected_dbm)
        expected_reflected_dbm = last.reflected.dbm + forward.dbm - last.forward.dbm

        def is_enough(reflected: Mean) -> bool:
            if reflected.dbm < last.lowest_dbm and not last.reflected_in_range:
                return True
            return is_sound(reflected, expected_reflected_dbm, self._limits.max_drift_db)

        look = meters.look(forward, self._level.dbm, is_enough)
        if self._shift_db(forward, first.forward) > self._max_drift_db:
            raise self._drifted(look, first, "during" if self._max_s < math.inf else "before")
        self._require_match(look, first)
        return look

    def _shift_db(self, now: Mean, earlier: Mean) -> float:
        return abs(now.dbm - earlier.dbm) - SURE * noise_between_db(now, earlier)

    def _drifted(self, look: Look, earlier: Look, when: str) -> PointFault:
        self._hold.doubt(look.gain_db - self._hold.looks[0].gain_db)  # A moving probe may have hidden the cause.
        drift_db = look.forward.dbm - earlier.forward.dbm
        return PointFault(
            f"The forward power drifted by {drift_db:+.2f} dB {when} the measurement. {self.gain_words(look)}",
            check="forward drift",
        )

    def gain_words(self, look: Look | None = None) -> str:
        first = self._hold.looks[0]
        look = look or self._looks[-1]
        moved_db = look.gain_db - first.gain_db
        is_confirmed = abs(look.reflected_gain_db - first.reflected_gain_db - moved_db) < abs(moved_db) / 2
        if look.reflected_in_range and is_confirmed:
            return f"Both sensors show that the amplifier's gain, or the generator, has moved by {moved_db:+.2f} dB."
        return f"The amplifier's gain, or the forward sensor, has moved by {moved_db:+.2f} dB."

    def _require_match(self, look: Look, first: Look) -> None:
        """A change of the reflection matters only as far as it changes the power that the antenna takes."""
        taken_db = DB_PER_SHARE * max(look.least_share - first.most_share, first.least_share - look.most_share)
        moved_db = abs(look.return_loss_db - first.return_loss_db)
        if taken_db > POWER_DB and moved_db > self._limits.max_reflected_drift_db:
            raise PointFault(
                f"The reflected power moved: the return loss went from {first.return_loss_db:.1f} to "
                f"{look.return_loss_db:.1f} dB, and the antenna no longer takes the same power. Check the antenna "
                "and its connector.",
                check="reflected drift",
            )
