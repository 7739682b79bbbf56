"""Brings the power at the antenna to a target in closed loop, from below. `safety.level` bounds each step."""

import math

from sarval_lab.bench.limits import BACK_OFF_DB
from sarval_lab.faults import PointFault
from sarval_lab.safety.level import Bounds
from sarval_lab.safety.level_steps import FINEST_STEP_DB, USUAL_STEP_DB, floored
from sarval_lab.station.accuracy import (
    DROOP_DB,
    FASTEST_WARM_UP_S,
    LIKELY,
    LOOK_NOISE_DB,
    POWER_DB,
    RECORD_DB,
    ROUGH_NOISE_DB,
    SURE,
)
from sarval_lab.station.following import Following, require_reflected_following
from sarval_lab.station.gains import Path
from sarval_lab.station.meters import Meters
from sarval_lab.station.noise import Mean, noise_between_db
from sarval_lab.station.resolution import measure_resolution
from sarval_lab.station.sensors import GONE_DB
from sarval_lab.station.station import Station
from sarval_lab.station.trace import Look
from sequences.configuration import Configuration

_START_DBM = 20.0
# Where no gain has been seen yet, the bench file's may be wrong by tens of decibels.
_FIRST_START_DBM = 0.0
# A weak signal starts this far above the sensor's noise, so that it can be told from none, and under its aim.
_ABOVE_NOISE_DB = 20.0
_UNDER_AIM_DB = 2.0
_MAX_STEP_DB = 12.0
_MAX_STEPS = 16
# After so many small steps that missed, the generator is taken to have steps that it does not show.
_MISSES = 2
_TOLERANCE_DB = RECORD_DB / 2
# A request at a limit is met this far under it, and no level is set that could come nearer than the margin.
_HEADROOM_DB = 0.04
_CEILING_MARGIN_DB = _HEADROOM_DB - _TOLERANCE_DB
# At least this share of the harmonics comes back from an antenna that is tuned to the signal.
_HARMONICS_BACK = 0.5


class PowerLeveller:
    """Levels one signal in one slot. With `under_db`, it aims that far under the configuration's power.

    `compression_db` is how much of its gain the amplifier had lost at the end, give or take `compression_noise_db`.
    `harmonic_share` is how much of the forward reading may then be harmonics, by what came back of them.
    """

    def __init__(self, station: Station, slot: int, configuration: Configuration, under_db: float = 0.0) -> None:
        bench = station.bench
        frequency_mhz = configuration.frequency_mhz
        nominal_db = bench.gain_db(frequency_mhz)
        assert nominal_db is not None  # Or there would be no window.
        window = station.limits.window(configuration)
        band = bench.band_of(frequency_mhz)
        self._station = station
        self._level = station.rf.level
        self._gains = station.gains
        self.configuration = configuration
        self.window = window
        self.path = Path(slot, frequency_mhz, nominal_db, band.settings.gain_tolerance_db, band.named("gain_db"))
        self._bounds = Bounds(
            max_power_dbm=window.high_dbm - _CEILING_MARGIN_DB,
            max_input_dbm=band.settings.max_input_dbm,
            highest_gain_db=station.gains.highest_db(self.path),
            trusts_readings=True,
            par_db=window.par_db,
            level_above_mean_db=bench.level_above_mean_db(window.signal),
        )
        self.aim_dbm = min(configuration.power_dbm, window.high_dbm - _HEADROOM_DB) - under_db
        self.meters = Meters(station, slot, configuration, window)
        self.readings = 0
        self.compression_db = 0.0
        self.compression_noise_db = 0.0
        self.harmonic_share = 0.0
        self._misses = 0
        self._on_since_s = 0.0

    @property
    def step_db(self) -> float:
        """The generator's, as far as it is known."""
        hidden_db = USUAL_STEP_DB if self._misses >= _MISSES else 0.0
        return max(self._level.steps.step_db or 0.0, hidden_db)

    @property
    def is_at_limit(self) -> bool:
        """Whether the ceiling may keep the power under its aim."""
        return self.aim_dbm > self.window.high_dbm - SURE * POWER_DB

    def tune(self) -> None:
        """With RF off: sets the signal at a level that is low even if the gain is the highest that is allowed."""
        station = self._station
        station.tune_meters(self.window.signal)
        station.rf.prepare()
        wanted_dbm, still_to_go_db = self._start()
        self._level.tune(self.window.signal, wanted_dbm, self._bounds, still_to_go_db)

    def level(self, max_compression_db: float = math.inf) -> Look:
        """Turns RF on and levels it. A reading that does not follow the generator ends it at once.

        It stops short of the aim once the amplifier has surely lost `max_compression_db` of its gain.
        """
        station = self._station
        station.tick()
        station.rf.grant(station.look_s)
        first = self._first_forward()
        self._on_since_s = station.moment.elapsed_s
        gain_db = self._gain_db(first)
        self._gains.check(self.path, gain_db, bool(self.window.signal.pulse), first.noise_db)
        self.meters.within_limits(first)
        self.saw_gain(first.dbm - self._level.dbm, first)
        low = None
        if self.aim_dbm > _START_DBM:  # An open connector is found at a tenth of a watt, not at forty.
            low = self.meters.look(first, self._level.dbm)
            self._gains.check_forward_sensor(self.path, gain_db, self.configuration.setup, low)
        look = self.meters.look(self._approach(first, max_compression_db), self._level.dbm)
        if low:
            require_reflected_following(low, look)
            self.harmonic_share = max(look.least_share - low.most_share, 0) / _HARMONICS_BACK
        station.rf.looked(look.time_s)
        self._gains.learn(self.path, gain_db, self.configuration.setup, low, look)
        self.readings = self.meters.readings
        return look

    def saw_gain(self, gain_db: float, forward: Mean) -> None:
        """Lets a gain from the level setting bound the next levels, with room for the noise of its reading."""
        self._level.saw_gain(gain_db + self._bounds.level_above_mean_db + LIKELY * forward.noise_db)

    def _start(self) -> tuple[float, float]:
        """The first level, and how far its power lies under the aim."""
        above_db = self._bounds.level_above_mean_db
        gain_db = self._gains.learnt_db(self.path)
        start_dbm = _START_DBM
        if gain_db is None:
            gain_db = self._bounds.highest_gain_db
            start_dbm = _FIRST_START_DBM
        back_off_db = max(BACK_OFF_DB, above_db + 1)
        start_dbm = min(start_dbm, self.aim_dbm - back_off_db)
        clear_dbm = self.meters.forward_port.floor_dbm + _ABOVE_NOISE_DB
        start_dbm = max(start_dbm, min(clear_dbm, self.aim_dbm - _UNDER_AIM_DB, self.window.high_dbm - back_off_db))
        start_dbm -= self._gains.excess_db
        # On a step of any usual generator, so that the first gain is exact.
        level_dbm = floored(start_dbm - gain_db + above_db, USUAL_STEP_DB)
        return level_dbm, self.aim_dbm - (level_dbm + gain_db - above_db)

    def _first_forward(self) -> Mean:
        """After a gain that was too high, the start is lower by as much, until a reading shows that it is gone."""
        was_lowered = self._gains.excess_db > 0
        path = self.path
        least_dbm = self._level.dbm - self._bounds.level_above_mean_db + path.nominal_db - path.tolerance_db
        self._station.wait(self._station.settle_s)
        noise_db = LOOK_NOISE_DB if self.meters.has_time else ROUGH_NOISE_DB
        forward = self.meters.forward(lambda mean: mean.noise_db <= noise_db or mean.is_below(least_dbm))
        self._station.rf.looked(self._station.moment.elapsed_s)
        self._gains.see(path, self._gain_db(forward))
        if self._gains.excess_db or not was_lowered:
            return forward
        self._level.set(*self._start())
        return self._first_forward()

    def _approach(self, first: Mean, max_compression_db: float) -> Mean:
        """Steps towards the aim, and gives the reading that is as near to it as the generator and the limit allow."""
        level = self._level
        following = Following(level.dbm, first)
        first_gain_db = first.dbm - level.dbm
        forward = first
        self._misses = 0
        stays = 0
        for _ in range(_MAX_STEPS):
            if not self._step(forward):
                stays += 1
                if stays == 1:  # Room is left under a limit for steps that the generator may not have.
                    measure_resolution(self._station, self.meters)
            forward = self._next_forward(gone_dbm=forward.dbm - GONE_DB)
            gain_db = forward.dbm - level.dbm
            step_db = level.steps.step_db or USUAL_STEP_DB
            drift_db = self._possible_drift_db()
            believed_db = following.believed_gain_db(level.dbm, forward, step_db, drift_db)
            self.saw_gain(believed_db, forward)
            self.compression_db = first_gain_db - gain_db
            self.compression_noise_db = noise_between_db(first, forward)
            if self.compression_db - SURE * self.compression_noise_db > max_compression_db:
                return forward
            missing_db = abs(self.aim_dbm - forward.dbm)
            if missing_db <= self._tolerance_db(forward):
                return forward
            # The ceiling rests on the last two readings, so one stay does not show that it is final.
            is_final = stays > 1 or self._misses > 2 * _MISSES
            is_near_enough = missing_db <= POWER_DB + step_db + SURE * forward.noise_db + drift_db
            unseen_db = max(step_db - FINEST_STEP_DB / 2, self._tolerance_db(forward)) + max(drift_db - RECORD_DB, 0)
            has_followed = believed_db - gain_db < unseen_db
            if is_final and is_near_enough and has_followed:
                return forward
        raise PointFault(
            f"The power does not settle: it is {forward.dbm:.2f} dBm after {_MAX_STEPS} steps towards "
            f"{self.aim_dbm:.2f}. The amplifier may be saturated, or the generator's steps coarse. "
            "`sarval bench commission` measures both.",
            check="settling",
        )

    def _possible_drift_db(self) -> float:
        """Of a gain that has sunk as fast as an ordinary one can, since RF came on."""
        on_s = self._station.moment.elapsed_s - self._on_since_s
        return DROOP_DB * (1 - math.exp(-on_s / FASTEST_WARM_UP_S))

    def _step(self, forward: Mean) -> bool:
        """Takes one step from this power, and says whether the level could move."""
        level = self._level
        before_dbm = level.dbm
        missing_db = self.aim_dbm - forward.dbm
        if missing_db > _MAX_STEP_DB:
            level.set(before_dbm + _MAX_STEP_DB, missing_db - _MAX_STEP_DB)
            return level.dbm != before_dbm
        wanted_dbm = before_dbm + missing_db
        level.require_input_for(wanted_dbm)
        if missing_db > 0 and level.nearest_dbm(wanted_dbm) <= before_dbm:
            return False
        if abs(missing_db) <= USUAL_STEP_DB:
            self._misses += 1
        return level.set(wanted_dbm) != before_dbm

    def _next_forward(self, gone_dbm: float) -> Mean:
        station = self._station
        station.wait(station.settle_s)
        forward = self.meters.forward(lambda mean: mean.is_below(gone_dbm) or self._is_enough(mean))
        self.meters.within_limits(forward)
        station.rf.looked(station.moment.elapsed_s)
        return forward

    def _is_enough(self, forward: Mean) -> bool:
        """A power that may be the last needs the noise of a look. Any other need only tell the next step."""
        missing_db = abs(self.aim_dbm - forward.dbm)
        if self.is_at_limit and missing_db < SURE * POWER_DB:
            return forward.noise_db <= LOOK_NOISE_DB
        telling_db = min((missing_db - self.step_db / 2) / SURE, ROUGH_NOISE_DB)
        return forward.noise_db <= max(telling_db, LOOK_NOISE_DB)

    def _tolerance_db(self, forward: Mean) -> float:
        noise_db = min(forward.noise_db, POWER_DB)
        return max(_TOLERANCE_DB, self.step_db / 2 + noise_db, LIKELY * noise_db)

    def _gain_db(self, forward: Mean) -> float:
        """Of the amplifier. Minus infinity if the reading could be noise alone."""
        if not forward.is_above(-math.inf):
            return -math.inf
        return forward.dbm - self._level.dbm + self._bounds.level_above_mean_db
