"""Brings the power at the antenna to a target in closed loop, from below. `safety.level` bounds each step."""

import math

from sarval_lab.bench.limits import BACK_OFF_DB
from sarval_lab.faults import BenchFault, PointFault
from sarval_lab.safety.level import Bounds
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
# A step must show in the reading: at least this share of it, and all but this many decibels.
_MIN_RISE_SHARE = 0.3
_MAX_COMPRESSION_DB = 3.0
_NOISE_DB = 0.06
_MAX_EXCESS_DB = 0.5
# Smaller steps could hide in the noise, so they are added up and judged together.
_TELLING_STEP_DB = 0.3
_QUIET_DB = 0.05
_MAX_RETURN_LOSS_CHANGE_DB = 3.0


class PowerLeveller:
    """Levels one signal in one slot. `looks` holds the powers that were seen from the end of levelling on."""

    def __init__(self, station: Station, slot: int, configuration: Configuration) -> None:
        bench = station.bench
        frequency_mhz = configuration.frequency_mhz
        nominal_db = bench.gain_db(frequency_mhz)
        assert nominal_db is not None  # Or there would be no window.
        window = station.limits.window(configuration)
        band = bench.band_of(frequency_mhz)
        self._station = station
        self._level = station.rf.level
        self._gains = station.gains
        self._setup = configuration.setup
        self._signal = window.signal
        self._settle_s = station.settle_s
        self._path = Path(slot, frequency_mhz, nominal_db, band.settings.gain_tolerance_db, band.named("gain_db"))
        self._bounds = Bounds(
            max_power_dbm=window.high_dbm - _CEILING_MARGIN_DB,
            max_input_dbm=band.settings.max_input_dbm,
            highest_gain_db=station.gains.highest_db(self._path),
            trusts_readings=True,
            par_db=window.par_db,
            level_above_mean_db=bench.level_above_mean_db(window.signal),
        )
        self._aim_dbm = min(configuration.power_dbm, window.high_dbm - _HEADROOM_DB)
        self.meters = Meters(bench, station.sensors, slot, configuration, window)
        self.level_dbm = -math.inf
        self.readings = 0
        self.looks: list[Powers] = []

    def tune(self) -> None:
        """With RF off: sets the signal at a level that is low even if the gain is the highest that is allowed."""
        self.meters.tune()
        self._station.rf.prepare()
        wanted_dbm, still_to_go_db = self._start()
        self.level_dbm = self._level.tune(self._signal, wanted_dbm, self._bounds, still_to_go_db)

    def level(self) -> Powers:
        """Turns RF on and levels it. A reading that does not follow the generator ends it at once."""
        station = self._station
        station.tick()
        station.rf.grant(self.meters.look_s)
        forward_dbm = self._first_forward_dbm()
        gain_db = self._gain_db(forward_dbm)
        self._gains.check(self._path, gain_db, bool(self._signal.pulse))
        self.meters.within_limits(forward_dbm)
        self._level.saw_gain(gain_db)
        early = None
        if self._aim_dbm > _START_DBM:  # An open connector is found at a tenth of a watt, not at forty.
            early = self._matched(forward_dbm, gain_db)
        powers = self._matched(self._approach(forward_dbm), gain_db)
        if early:
            _require_same_return_loss(early, powers)
        station.rf.looked(station.read_clock().elapsed_s)
        is_quiet = powers.reflected_noise_db < _QUIET_DB
        self._gains.learn(self._path, gain_db, self._setup, powers.return_loss_db if is_quiet else None)
        self.looks = [powers]
        return powers

    def read_lower(self, step_db: float) -> Powers:
        """Lowers the level for one look at the meters, and puts it back."""
        with self._level.lowered(step_db):
            self._station.wait(self._settle_s)
            return self.meters.powers(self.meters.forward_dbm())

    def _start(self) -> tuple[float, float]:
        """The first level, and how far its power lies under the aim."""
        above_db = self._bounds.level_above_mean_db
        gain_db = self._gains.learnt_db(self._path)
        start_dbm = _START_DBM
        if gain_db is None:
            gain_db = self._bounds.highest_gain_db
            start_dbm = _FIRST_START_DBM
        back_off_db = max(BACK_OFF_DB, above_db + 1)
        start_dbm = min(start_dbm, self._aim_dbm - back_off_db) - self._gains.excess_db
        return start_dbm - gain_db + above_db, self._aim_dbm - start_dbm

    def _first_forward_dbm(self) -> float:
        """After a gain that was too high, the start is lower by as much, until a reading shows that it is gone."""
        was_lowered = self._gains.excess_db > 0
        forward_dbm = self._settled_forward_dbm()
        self._gains.see(self._path, self._gain_db(forward_dbm))
        if self._gains.excess_db or not was_lowered:
            return forward_dbm
        self.level_dbm = self._level.set(*self._start())
        return self._first_forward_dbm()

    def _approach(self, forward_dbm: float) -> float:
        """Steps towards the aim, and gives the reading that is near enough to it."""
        from_level_dbm = self.level_dbm
        from_dbm = forward_dbm
        from_gain_db = self._gain_db(forward_dbm)
        while abs(self._aim_dbm - forward_dbm) > _TOLERANCE_DB:
            forward_dbm = self._step(forward_dbm)
            step_db = self.level_dbm - from_level_dbm
            rise_db = forward_dbm - from_dbm
            require_following(step_db, rise_db)
            # A stuck meter shows a falling gain. It is believed only as far as compression could explain the rise.
            compression_db = max(rise_db, 0) * (1 / _MIN_RISE_SHARE - 1)
            gain_db = max(self._gain_db(forward_dbm), from_gain_db - compression_db)
            self._level.saw_gain(gain_db)
            if abs(step_db) >= _TELLING_STEP_DB:
                from_level_dbm = self.level_dbm
                from_dbm = forward_dbm
                from_gain_db = gain_db
        return forward_dbm

    def _step(self, forward_dbm: float) -> float:
        """Takes one step from this power, and gives the next reading."""
        if self.readings == _MAX_READINGS:
            raise PointFault(
                f"The power does not settle: {forward_dbm:.2f} dBm after {self.readings} readings.", check="settling"
            )
        missing_db = self._aim_dbm - forward_dbm
        wanted_db = min(missing_db, _MAX_STEP_DB)
        self.level_dbm = self._level.set(self.level_dbm + wanted_db, missing_db - wanted_db)
        return self.meters.within_limits(self._settled_forward_dbm())

    def _gain_db(self, forward_dbm: float) -> float:
        return forward_dbm - self.level_dbm + self._bounds.level_above_mean_db

    def _settled_forward_dbm(self) -> float:
        station = self._station
        station.wait(self._settle_s)
        self.readings += 1
        forward_dbm = self.meters.unchecked_forward_dbm()
        station.rf.looked(station.moment.elapsed_s)
        return forward_dbm

    def _matched(self, forward_dbm: float, gain_db: float) -> Powers:
        powers = self.meters.powers(forward_dbm)
        if powers.reflected_noise_db < _QUIET_DB:
            self._gains.check_forward_sensor(self._path, gain_db, self._setup, powers.return_loss_db)
        return powers


def require_following(step_db: float, rise_db: float) -> None:
    """Compression may take a part of a step. A sound bench never gives much more than the step."""
    if rise_db == 0 and abs(step_db) >= _TELLING_STEP_DB:
        raise BenchFault(
            "The forward meter is stuck: it shows the same power to every digit after a step. Restart it.",
            check="forward stuck in levelling",
        )
    lowest_db = max(min(_MIN_RISE_SHARE * step_db, step_db) - _NOISE_DB, step_db - _MAX_COMPRESSION_DB)
    highest_db = max(step_db, 0) + _MAX_EXCESS_DB
    if not lowest_db <= rise_db <= highest_db:
        raise PointFault(
            f"The forward power does not follow the generator: a step of {step_db:+.2f} dB gave "
            f"{rise_db:+.2f} dB. Check the amplifier, the sensor and the generator's own level limit.",
            check="forward following",
        )


def _require_same_return_loss(early: Powers, final: Powers) -> None:
    change_db = abs(final.return_loss_db - early.return_loss_db)
    if early.reflected_in_range and change_db > _MAX_RETURN_LOSS_CHANGE_DB:
        raise PointFault(
            "The reflected power does not follow the generator. Check the reflected sensor.",
            check="reflected following",
        )
