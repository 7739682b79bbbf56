"""Holds a levelled power by small corrections, and knows how fast the gain can be moving.

A forward sensor that sags looks like a gain that sinks. The reflected sensor tells the two apart, since a gain moves
both. But it can do so only while the probe stands still, or hardly changes the antenna's match.
"""

import math

from sarval_lab.faults import BenchFault
from sarval_lab.station.accuracy import DROOP_DB, FASTEST_WARM_UP_S, LIKELY, POWER_DB, RECORD_DB, SURE
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.noise import noise_between_db
from sarval_lab.station.station import Station
from sarval_lab.station.trace import Look

# No amplifier that is fit for use needs more, in all the time that it plays one point.
MAX_CORRECTION_DB = 1.0

# An ordinary amplifier, for a bench whose own was not measured.
_SLOWEST_WARM_UP_S = 120.0
_SLOW_DRIFT_DB_S = 3e-4
# The reflected sensor stands still, against a gain that moves, if it shows less than this share of the move.
_STILL_SHARE = 1 / 3
_LAST_DIGIT_DB = 0.01
# A moving probe can cancel a real move of the gain at one look, but hardly at several.
_FEWEST_LOOKS_ALONE = 3


class Hold:
    """For one time with RF on. `looks` holds every look at the held level, from the end of levelling on.

    `was_kept_down` says that the ceiling has barred a correction.
    """

    def __init__(self, station: Station, leveller: PowerLeveller, levelled: Look) -> None:
        traits = station.traits_at(leveller.configuration.frequency_mhz)
        self._gains = station.gains
        self._level = station.rf.level
        self._leveller = leveller
        self._max_drift_db = station.bench.settings.limits.max_drift_db
        self._droop_db = max(DROOP_DB, traits.droop_db or 0)
        self._warm_up_s = max(_SLOWEST_WARM_UP_S, traits.warm_up_s or 0)
        if traits.covers(leveller.aim_dbm) and traits.droop_db is not None:
            self._droop_db = 2 * traits.droop_db + RECORD_DB  # The amplifier was not quite cold when it was measured.
            self._warm_up_s = traits.warm_up_s or _SLOWEST_WARM_UP_S
        self._first = levelled
        self._confirmed_db = 0.0
        self._looks_alone = 0
        self._scan_level_dbm: float | None = None
        self.looks = [levelled]
        self.was_kept_down = False

    @property
    def moved_db(self) -> float:
        """Of the gain, as the forward sensor shows it."""
        return self.looks[-1].gain_db - self._first.gain_db

    @property
    def safe_s(self) -> float:
        """How long it takes the gain, at the fastest, to move the power by what matters, or up to its limit."""
        room_db = self._leveller.window.high_dbm - self.looks[-1].forward.dbm
        room_db = min(max(room_db, RECORD_DB / 2), POWER_DB)
        return room_db / (self._fastest_db_s() + _SLOW_DRIFT_DB_S)

    def is_steady_for(self, scan_s: float) -> bool:
        """Whether corrections can make up for all that the gain may still move. At a limit there may be none."""
        allowed_db = RECORD_DB if self._leveller.is_at_limit else self._max_drift_db
        return min(self._fastest_db_s() * min(scan_s, self._warm_up_s), self._droop_db) <= allowed_db

    def begin_scan(self) -> None:
        self._scan_level_dbm = self._level.dbm

    def unconfirmed_db(self, look: Look) -> float:
        """The part of the gain's move up to this look that the reflected sensor does not show, if it could."""
        if not self._has_witness(look):
            return 0.0
        moved_db = look.gain_db - self._first.gain_db
        shift_db = look.return_loss_db - self._first.return_loss_db
        if moved_db * shift_db <= 0:
            return 0.0
        return math.copysign(min(abs(moved_db), look.return_loss_shift_db(self._first)), moved_db)

    def doubt(self, moved_db: float) -> None:
        """The next levelling then looks whether the forward sensor has kept this move."""
        self._gains.doubt_forward_sensor(self._leveller.path, moved_db)

    def see(self, look: Look) -> None:
        """Raises if the forward sensor has moved by itself."""
        self.looks.append(look)
        self.doubt(self.unconfirmed_db(look))
        self._looks_alone = self._looks_alone + 1 if self._has_moved_alone(0) else 0
        if self._looks_alone >= _FEWEST_LOOKS_ALONE and self._has_moved_alone(POWER_DB):
            self.doubt(self.moved_db)
            raise BenchFault(
                f"The forward sensor has moved by {self.moved_db:+.2f} dB against the generator and the reflected "
                "sensor. Check it and its connector. Then pause and resume the run.",
                check="forward sensor's shift",
            )
        if self._scan_level_dbm is None and self._has_witness(look):
            self._confirmed_db = max(self._confirmed_db, min(-self.moved_db, self._reflected_fall_db(look)))
        # Near a limit, a fall of the gain makes room only as far as both sensors have shown it.
        self._leveller.saw_gain(max(look.gain_db, self._first.gain_db - self._confirmed_db), look.forward)

    def correct(self) -> bool:
        """Says whether it has changed the level."""
        level = self._level
        leveller = self._leveller
        forward = self.looks[-1].forward
        missing_db = leveller.aim_dbm - forward.dbm
        is_off = abs(missing_db) > max(RECORD_DB, leveller.step_db / 2 + LIKELY * forward.noise_db)
        is_near_limit = forward.dbm + LIKELY * forward.noise_db > leveller.window.high_dbm - RECORD_DB / 2
        if not (is_off or is_near_limit) or (missing_db > 0 and self._looks_alone):
            return False
        lowest_dbm = self._first.level_dbm - MAX_CORRECTION_DB
        wanted_dbm = max(level.dbm + missing_db, lowest_dbm)
        new_dbm = level.nearest_dbm(wanted_dbm, self._highest_dbm())
        if new_dbm <= level.dbm and not is_near_limit and missing_db > 0:
            self.was_kept_down |= level.top_dbm < wanted_dbm
            return False
        if new_dbm == level.dbm:
            return False
        level.set(new_dbm)
        return True

    def _highest_dbm(self) -> float:
        """Bounds the sum of the corrections. What only the forward sensor asks for may be a rise of the real power."""
        first = self._first
        if self._scan_level_dbm is not None:
            highest_dbm = self._scan_level_dbm + self._max_drift_db
        elif self._has_witness(first):
            highest_dbm = first.level_dbm + self._confirmed_db + self._max_drift_db
        else:
            highest_dbm = first.level_dbm + 2 * self._max_drift_db
        return min(highest_dbm, first.level_dbm + MAX_CORRECTION_DB)

    def _has_witness(self, look: Look) -> bool:
        return max(look.return_loss_noise_db, self._first.return_loss_noise_db) <= POWER_DB

    def _reflected_fall_db(self, look: Look) -> float:
        """At the least."""
        noise_db = noise_between_db(self._first.reflected, look.reflected)
        return self._first.reflected_gain_db - look.reflected_gain_db - LIKELY * noise_db

    def _has_moved_alone(self, by_db: float) -> bool:
        """Whether the forward power has left the level by more than this, and the reflected power never has."""
        first = self._first
        last = self.looks[-1]
        if not self._has_witness(last):
            return False
        moved_db = abs(self.moved_db)
        noise_db = noise_between_db(first.reflected, last.reflected)
        is_clear = moved_db > by_db + SURE * noise_between_db(first.forward, last.forward)
        if not is_clear or (1 - _STILL_SHARE) * moved_db < 2 * SURE * noise_db:
            return False
        return all(map(self._has_reflected_stood_still, self.looks))

    def _has_reflected_stood_still(self, look: Look) -> bool:
        first = self._first
        noise_db = noise_between_db(first.reflected, look.reflected)
        still_db = _STILL_SHARE * abs(look.gain_db - first.gain_db) + SURE * noise_db + _LAST_DIGIT_DB
        return abs(look.reflected_gain_db - first.reflected_gain_db) <= still_db

    def _fastest_db_s(self) -> float:
        """A gain that settles moves ever more slowly, so its mean rate since any earlier look is an upper bound."""
        looks = self.looks
        last = looks[-1]
        on_s = last.time_s - self._first.time_s
        rates = [self._droop_db / max(FASTEST_WARM_UP_S, math.e * on_s)]
        for earlier in (looks[0], looks[len(looks) // 2], *looks[-3:]):
            seconds = last.time_s - earlier.time_s
            if seconds > 0:
                noise_db = noise_between_db(earlier.forward, last.forward)
                rates.append((abs(last.gain_db - earlier.gain_db) + LIKELY * noise_db) / seconds)
        return min(rates)
