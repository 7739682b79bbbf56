"""Brings the power at the antenna to a target in closed loop, from below.

No single reading can take it past a limit. Each level is bounded by the higher of the last two gains that were seen,
and at least one of those is right. Before the first reading, the highest gain that would be accepted stands in.
"""

import math
from collections import deque

from sarval_lab.bench.limits import BACK_OFF_DB
from sarval_lab.faults import BenchFault, PointFault
from sarval_lab.station.gains import Path
from sarval_lab.station.meters import Meters, Powers
from sarval_lab.station.station import Station
from sequences.configuration import Configuration

_START_DBM = 20.0
# Where no gain has been seen yet, the bench file's may be wrong by tens of decibels.
_FIRST_START_DBM = 0.0
_MAX_STEP_DB = 12.0
_MAX_READINGS = 16
_TOLERANCE_DB = 0.025
# A request at a limit is met this far under it, so that the loop's tolerance and noise stay inside.
_HEADROOM_DB = 0.04
_CEILING_MARGIN_DB = 0.015
# The generator's own limit stands this far above the level, so that a small correction needs no new one.
_OWN_LIMIT_MARGIN_DB = 0.3
# A step must show in the reading: at least this share of it, and all but this many decibels.
_MIN_RISE_SHARE, _MAX_COMPRESSION_DB = 0.3, 3.0
_NOISE_DB, _MAX_EXCESS_DB = 0.06, 0.5
# Smaller steps could hide in the noise, so they are added up and judged together.
_TELLING_STEP_DB = 0.3
_QUIET_DB = 0.05
_MAX_RETURN_LOSS_CHANGE_DB = 3.0


class PowerLeveller:
    """Levels one signal in one slot. `looks` holds the powers that were seen from the end of levelling on."""

    def __init__(self, station: Station, slot: int, configuration: Configuration) -> None:
        bench, nominal_db = station.bench, station.bench.gain_db(configuration.frequency_mhz)
        assert nominal_db is not None  # Or there would be no window.
        self._station = station
        self._setup = configuration.setup
        self._window = station.limits.window(configuration)
        band = bench.band_of(configuration.frequency_mhz)
        self._max_input_dbm = band.settings.max_input_dbm
        self._settle_s = bench.settings.generator.settle_s
        self._path = Path(
            slot, configuration.frequency_mhz, nominal_db, band.settings.gain_tolerance_db, band.named("gain_db")
        )
        self._level_above_mean_db = bench.level_above_mean_db(self._window.signal)
        self._aim_dbm = min(configuration.power_dbm, self._window.high_dbm - _HEADROOM_DB)
        self._gains_db = deque([station.gains.highest_db(self._path)], maxlen=2)
        self._own_limit_dbm = -math.inf
        self.meters = Meters(bench, station.sensors, slot, configuration, self._window)
        self.level_dbm = -math.inf
        self.readings = 0
        self.looks: list[Powers] = []

    def tune(self) -> None:
        """With RF off: sets the signal at a level that is low even if the gain is the highest that is allowed."""
        self.meters.tune()
        self._station.rf.prepare()
        self.level_dbm = self._start_level_dbm()
        self._station.instruments.generator.tune(self._window.signal, self.level_dbm)

    def level(self) -> Powers:
        """Turns RF on and levels it. A reading that does not follow the generator ends it at once."""
        station = self._station
        station.tick()
        station.rf.grant(self.meters.look_s)
        forward_dbm = self._first_forward_dbm()
        gain_db = self._gain_db(forward_dbm)
        station.gains.check(self._path, gain_db, bool(self._window.signal.pulse))
        self.meters.within_limits(forward_dbm)
        self._gains_db.append(gain_db)
        # An open connector is found at a tenth of a watt, not at forty.
        early = self._matched(forward_dbm, gain_db) if self._aim_dbm > _START_DBM else None
        powers = self._matched(self._approach(forward_dbm), gain_db)
        if (
            early
            and abs(powers.return_loss_db - early.return_loss_db) > _MAX_RETURN_LOSS_CHANGE_DB
            and early.reflected_in_range
        ):
            raise PointFault("The reflected power does not follow the generator. Check the reflected sensor.")
        station.rf.looked(station.read_clock().elapsed_s)
        is_quiet = powers.reflected_noise_db < _QUIET_DB
        station.gains.learn(self._path, gain_db, self._setup, powers.return_loss_db if is_quiet else None)
        self.looks = [powers]
        return powers

    def read_lower(self, step_db: float) -> Powers:
        """Lowers the level for one look at the meters, and puts it back."""
        generator = self._station.instruments.generator
        generator.set_level(self.level_dbm - step_db)
        self._station.wait(self._settle_s)
        powers = self.meters.powers(self.meters.forward_dbm())
        generator.set_level(self.level_dbm)
        return powers

    def _start_level_dbm(self) -> float:
        gains, learnt_db = self._station.gains, self._station.gains.learnt_db(self._path)
        gain_db, start_dbm = (self._gains_db[0], _FIRST_START_DBM) if learnt_db is None else (learnt_db, _START_DBM)
        start_dbm = min(start_dbm, self._aim_dbm - max(BACK_OFF_DB, self._level_above_mean_db + 1)) - gains.excess_db
        return self._permitted(start_dbm - gain_db + self._level_above_mean_db, self._aim_dbm - start_dbm)

    def _first_forward_dbm(self) -> float:
        """After a gain that was too high, the start is lower by as much, until a reading shows that it is gone."""
        gains, was_lowered = self._station.gains, self._station.gains.excess_db > 0
        gains.see(self._path, self._gain_db(forward_dbm := self._settled_forward_dbm()))
        if gains.excess_db or not was_lowered:
            return forward_dbm
        self.level_dbm = self._start_level_dbm()
        self._station.instruments.generator.set_level(self.level_dbm)
        return self._first_forward_dbm()

    def _approach(self, forward_dbm: float) -> float:
        """Steps towards the aim, and gives the reading that is near enough to it."""
        from_level_dbm, from_dbm, from_gain_db = self.level_dbm, forward_dbm, self._gain_db(forward_dbm)
        while abs(wanted_db := min(self._aim_dbm - forward_dbm, _MAX_STEP_DB)) > _TOLERANCE_DB:
            if self.readings == _MAX_READINGS:
                raise PointFault(f"The power does not settle: {forward_dbm:.2f} dBm after {self.readings} readings.")
            self.level_dbm = self._permitted(self.level_dbm + wanted_db, self._aim_dbm - forward_dbm - wanted_db)
            self._station.instruments.generator.set_level(self.level_dbm)
            forward_dbm = self.meters.within_limits(self._settled_forward_dbm())
            step_db, rise_db = self.level_dbm - from_level_dbm, forward_dbm - from_dbm
            require_following(step_db, rise_db)
            # A stuck meter shows a falling gain. It is believed only as far as compression could explain the rise.
            compression_db = max(rise_db, 0) * (1 / _MIN_RISE_SHARE - 1)
            self._gains_db.append(max(self._gain_db(forward_dbm), from_gain_db - compression_db))
            if abs(step_db) >= _TELLING_STEP_DB:
                from_level_dbm, from_dbm, from_gain_db = self.level_dbm, forward_dbm, self._gains_db[-1]
        return forward_dbm

    def _permitted(self, wanted_dbm: float, still_to_go_db: float) -> float:
        """As much of a level as the gains seen allow. The generator's own limit is set just above the final level."""
        window, above_db, max_input_dbm = self._window, self._level_above_mean_db, self._max_input_dbm
        input_ceiling_dbm = max_input_dbm - window.par_db + above_db
        ceiling_dbm = window.high_dbm - _CEILING_MARGIN_DB - max(self._gains_db) + above_db
        level_dbm = min(round(wanted_dbm, 2), math.floor(100 * ceiling_dbm) / 100)
        if level_dbm > input_ceiling_dbm:
            input_dbm = level_dbm - above_db + window.par_db
            raise PointFault(
                f"The amplifier would need {input_dbm:.1f} dBm, and its input limit is {max_input_dbm:g} dBm."
            )
        # No manual says whether the generator's limit clips a waveform's peaks, so they get room where there is some.
        peak_dbm = level_dbm + (window.par_db - above_db if window.signal.waveform else 0)
        highest_dbm = min(ceiling_dbm, input_ceiling_dbm)
        if max(level_dbm, min(peak_dbm, highest_dbm - _OWN_LIMIT_MARGIN_DB)) > self._own_limit_dbm:
            own_limit = self._station.rf.own_limit
            self._own_limit_dbm = own_limit.lower(min(peak_dbm + still_to_go_db + _OWN_LIMIT_MARGIN_DB, highest_dbm))
            if level_dbm > own_limit.lab_dbm:
                raise PointFault(
                    f"It needs {level_dbm:.2f} dBm, above the generator's own limit of {own_limit.lab_dbm:g}."
                )
        return min(level_dbm, self._own_limit_dbm)

    def _gain_db(self, forward_dbm: float) -> float:
        return forward_dbm - self.level_dbm + self._level_above_mean_db

    def _settled_forward_dbm(self) -> float:
        self._station.wait(self._settle_s)
        self.readings += 1
        forward_dbm = self.meters.unchecked_forward_dbm()
        self._station.rf.looked(self._station.moment.elapsed_s)
        return forward_dbm

    def _matched(self, forward_dbm: float, gain_db: float) -> Powers:
        powers = self.meters.powers(forward_dbm)
        if powers.reflected_noise_db < _QUIET_DB:
            self._station.gains.check_forward_sensor(self._path, gain_db, self._setup, powers.return_loss_db)
        return powers


def require_following(step_db: float, rise_db: float) -> None:
    """Compression may take a part of a step. A sound bench never gives much more than the step."""
    if rise_db == 0 and abs(step_db) >= _TELLING_STEP_DB:
        raise BenchFault("The forward meter is stuck: it shows the same power to every digit after a step. Restart it.")
    lowest_db = max(min(_MIN_RISE_SHARE * step_db, step_db) - _NOISE_DB, step_db - _MAX_COMPRESSION_DB)
    if not lowest_db <= rise_db <= max(step_db, 0) + _MAX_EXCESS_DB:
        raise PointFault(
            f"The forward power does not follow the generator: a step of {step_db:+.2f} dB gave "
            f"{rise_db:+.2f} dB. Check the amplifier, the sensor and the generator's own level limit."
        )
