"""Watches the power and the instruments while RF is on for a measurement. Each good look renews the lease."""

import math
from dataclasses import replace

from drivers.errors import InstrumentError, NoAnswer
from sarval_lab.faults import BenchFault, Fault, PointFault
from sarval_lab.station.accuracy import LIKELY, LOOK_NOISE_DB, POWER_DB, RECORD_DB, SURE
from sarval_lab.station.holding import MAX_CORRECTION_DB, Hold
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.noise import DB_PER_SHARE, Mean, mw_of, noise_between_db
from sarval_lab.station.sensors import GONE_DB
from sarval_lab.station.station import Station
from sarval_lab.station.trace import Look, Trace

# A reply with few digits may well come twice. This many in a row need a proof that the meter is alive.
_REPEATS = 3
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
        # The worst and the best match at which the forward meter has been seen to be alive.
        self._proved = (levelled, levelled)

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
        worst, best = self._proved
        is_outside = not worst.return_loss_db <= look.return_loss_db <= best.return_loss_db
        shift_db = min(look.return_loss_shift_db(worst), look.return_loss_shift_db(best))
        has_new_match = is_outside and shift_db > self._limits.max_drift_db
        # A moving probe hides a meter that has frozen. After the measurement, a step does it no harm.
        has_moved = has_new_match or (is_last and worst is not best)
        if _is_repeat(look) or has_moved:
            self._prove_meters(look, is_last)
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
        forward = self._forward(expected_dbm)
        expected_reflected_dbm = last.reflected.dbm + forward.dbm - last.forward.dbm

        def is_enough(reflected: Mean) -> bool:
            if reflected.dbm < last.lowest_dbm and not last.reflected_in_range:
                return True
            return _is_sound(reflected, expected_reflected_dbm, self._limits.max_drift_db)

        look = meters.look(forward, self._level.dbm, is_enough)
        if self._shift_db(forward, first.forward) > self._max_drift_db:
            raise self._drifted(look, first, "during" if self._max_s < math.inf else "before")
        self._require_match(look, first)
        return look

    def _forward(self, expected_dbm: float, repeats: int = _REPEATS) -> Mean:
        """So many `repeats` end it, since the power may be anything while the meter is stuck."""
        meters = self._leveller.meters
        gone_dbm = expected_dbm - GONE_DB

        def is_enough(forward: Mean) -> bool:
            if forward.is_below(gone_dbm) or (forward.is_repeat and forward.readings >= repeats):
                return True
            return forward.noise_db <= LOOK_NOISE_DB and _is_sound(forward, expected_dbm, RECORD_DB)

        forward = meters.within_limits(meters.forward(is_enough))
        if forward.dbm < gone_dbm:
            raise PointFault(
                "The forward power is gone. Check the amplifier, any relay, and the forward sensor.",
                check="forward gone",
            )
        return forward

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

    def _prove_meters(self, look: Look, is_last: bool) -> None:
        """Both must follow a short step down."""
        leveller = self._leveller
        step_db = max(2 * POWER_DB, leveller.step_db, min(2 * SURE * look.forward.noise_db * math.sqrt(2), 1.0))
        with self._level.lowered(step_db) as level_dbm:
            self._station.wait(self._station.settle_s)
            forward = self._forward(look.forward.dbm - step_db, repeats=1)
            lower = leveller.meters.look(forward, level_dbm, _is_fresh)
        step_db = look.level_dbm - level_dbm
        if not step_db / 4 <= look.forward.dbm - lower.forward.dbm <= 7 * step_db / 4:
            raise BenchFault(
                "The forward meter is stuck: it does not follow a small step of the generator.",
                check="forward stuck in measuring",
            )
        if lower.reflected_in_range and lower.reflected.is_repeat:
            raise BenchFault(
                "The reflected meter is stuck: it does not follow a small step of the generator.",
                check="reflected stuck in measuring",
            )
        if look.return_loss_shift_db(self._proved[0]) or look.return_loss_shift_db(self._proved[1]):
            by_match = sorted([*self._proved, look], key=lambda each: each.return_loss_db)
            self._proved = (by_match[0], by_match[-1])
        if not is_last:  # The step was part of the measurement.
            back_s = self._station.read_clock().elapsed_s
            lower = replace(lower, is_test=True)
            self._looks += [replace(lower, time_s=look.time_s), lower, replace(look, time_s=back_s)]


def _is_repeat(look: Look) -> bool:
    return look.forward.is_repeat or (look.reflected_in_range and look.reflected.is_repeat)


def _is_sound(mean: Mean, expected_dbm: float, within_db: float) -> bool:
    """A single reading that has jumped is taken again, so that one wrong value decides nothing. So is a repeat."""
    has_jumped = abs(mean.dbm - expected_dbm) > max(within_db, SURE * mean.noise_db)
    return _is_fresh(mean) and (mean.readings > 1 or not has_jumped)


def _is_fresh(mean: Mean) -> bool:
    """Or as near to that as more readings can make it."""
    return not mean.is_repeat or mean.readings >= _REPEATS
