"""Brings the power at the antenna to a target in closed loop, from below, and watches it there."""

import math
from dataclasses import dataclass

from drivers.errors import NoSignal
from sarval_lab.bench.limits import BACK_OFF_DB
from sarval_lab.faults import BenchFault, Mismatch, PointFault
from sarval_lab.station.station import Station
from sequences.configuration import Configuration

_START_DBM = 20.0
_MAX_STEP_DB = 12.0
_MAX_READINGS = 10
_TOLERANCE_DB = 0.025
# A request at a limit is met this far under it, so that the loop's tolerance and noise stay inside.
_HEADROOM_DB = 0.04
_GAIN_CHANGE_DB = 1.5
_MAX_COMPRESSION_DB = 3.0
_SETTLE_S = 0.1


@dataclass(frozen=True)
class Powers:
    """At the antenna's connector. Below its sensor's range, `reflected_dbm` is only an upper bound."""

    forward_dbm: float
    reflected_dbm: float
    reflected_in_range: bool

    @property
    def return_loss_db(self) -> float:
        return self.forward_dbm - self.reflected_dbm


class PowerLeveller:
    """Levels and watches one signal in one slot. `looks` holds the powers seen since levelling ended."""

    def __init__(self, station: Station, slot: int, configuration: Configuration) -> None:
        bench, mhz = station.bench, configuration.frequency_mhz
        self._station = station
        self._setup = configuration.setup
        self._window = station.limits.window(configuration)
        self._gains_db = station.gains_db
        self._key = (slot, mhz)
        nominal, forward, reflected = (
            bench.gain_db(mhz),
            *(bench.loss_db(p, slot, mhz) for p in ("forward", "reflected")),
        )
        assert nominal is not None and forward is not None and reflected is not None  # Or there would be no window.
        self._nominal_gain_db, self._forward_loss_db, self._reflected_loss_db = nominal, forward, reflected
        self._level_above_mean_db = bench.level_above_mean_db(self._window.signal)
        self._aim_dbm = min(configuration.power_dbm, self._window.high_dbm - _HEADROOM_DB)
        self.level_dbm = -math.inf
        self.readings = 0
        self.looks: list[Powers] = []

    def tune(self) -> None:
        """With RF off: sets the signal at a level that is low even if the gain is the highest that is allowed."""
        instruments, signal = self._station.instruments, self._window.signal
        highest_gain_db = self._nominal_gain_db + self._station.bench.settings.amplifier.gain_tolerance_db
        start_dbm = min(self._aim_dbm - max(BACK_OFF_DB, self._level_above_mean_db + 1), _START_DBM)
        self.level_dbm = self._permitted(
            start_dbm - self._gains_db.get(self._key, highest_gain_db) + self._level_above_mean_db
        )
        instruments.generator.tune(signal, self.level_dbm)
        for meter in (instruments.forward_meter, instruments.reflected_meter):
            meter.tune(signal.frequency_mhz, signal.pulse.period_s if signal.pulse else None)

    def level(self) -> Powers:
        """Turns RF on and levels it. A reading that does not follow the generator ends it at once."""
        self._station.rf.on()
        forward_dbm = self._settled_forward_dbm()
        gain_db = self._checked_gain_db(forward_dbm)
        if self._aim_dbm > _START_DBM:  # An open connector is found at a tenth of a watt, not at forty.
            self._matched(forward_dbm)
        while abs(step_db := min(self._aim_dbm - forward_dbm, _MAX_STEP_DB)) > _TOLERANCE_DB:
            if self.readings == _MAX_READINGS:
                raise PointFault(f"The power does not settle: {forward_dbm:.2f} dBm after {self.readings} readings.")
            self.level_dbm = self._permitted(self.level_dbm + step_db)
            self._station.instruments.generator.set_level(self.level_dbm)
            before_dbm, forward_dbm = forward_dbm, self._settled_forward_dbm()
            rise_db = forward_dbm - before_dbm
            # Compression may take some of a step. A sound bench never gives much more than the step.
            lowest_db = min(0.3 * step_db, step_db) - 0.06
            if not max(lowest_db, step_db - _MAX_COMPRESSION_DB) <= rise_db <= max(step_db, 0) + 0.5:
                raise PointFault(
                    f"The forward power does not follow the generator: a step of {step_db:+.2f} dB gave "
                    f"{rise_db:+.2f} dB. Check the amplifier, the sensor and the generator's own level limit."
                )
        self.looks = [self._matched(forward_dbm)]
        self._gains_db[self._key] = gain_db
        return self.looks[0]

    def look(self) -> Powers:
        """Reads both meters, and raises if a limit is passed."""
        self.looks.append(self._matched(self._forward_dbm()))
        return self.looks[-1]

    def _permitted(self, level_dbm: float) -> float:
        limit_dbm = self._station.bench.settings.amplifier.max_input_dbm
        if (peak_dbm := level_dbm - self._level_above_mean_db + self._window.par_db) > limit_dbm:
            raise PointFault(f"The amplifier would need {peak_dbm:.1f} dBm, and its input limit is {limit_dbm:g} dBm.")
        return round(level_dbm, 2)

    def _checked_gain_db(self, forward_dbm: float) -> float:
        gain_db = forward_dbm - self.level_dbm + self._level_above_mean_db
        tolerance_db = self._station.bench.settings.amplifier.gain_tolerance_db
        expected_db = self._gains_db.get(self._key, self._nominal_gain_db)
        off_learnt = self._key in self._gains_db and abs(gain_db - expected_db) > _GAIN_CHANGE_DB
        if not off_learnt and abs(gain_db - self._nominal_gain_db) <= tolerance_db:
            return gain_db
        excess_db, where = gain_db - expected_db, f"at {self._key[1]:g} MHz"
        if excess_db > 0 and self._window.signal.pulse:
            raise PointFault(f"The pulse {where} carries {excess_db:.1f} dB too much power. Is its modulation off?")
        if excess_db < -20:
            raise BenchFault(f"No forward power {where}. Is the amplifier on, and the forward sensor connected?")
        raise BenchFault(
            f"The gain {where} is {gain_db:.0f} dB, where {expected_db:.0f} dB is expected. "
            "Check the amplifier, the cables and the forward sensor."
        )

    def _settled_forward_dbm(self) -> float:
        self._station.wait(_SETTLE_S)
        self.readings += 1
        return self._forward_dbm()

    def _forward_dbm(self) -> float:
        try:
            forward_dbm = self._station.instruments.forward_meter.read_dbm() + self._forward_loss_db
        except NoSignal:
            return -math.inf
        if forward_dbm > self._window.high_dbm:
            raise PointFault(
                f"The forward power is {forward_dbm:.2f} dBm, above what {self._window.high_cause} allows."
            )
        return forward_dbm

    def _matched(self, forward_dbm: float) -> Powers:
        bench = self._station.bench
        floor_dbm = bench.settings.reflected_meter.min_dbm
        if forward_dbm < bench.settings.forward_meter.min_dbm + self._forward_loss_db:
            raise PointFault("The forward power is gone. Check the amplifier and the forward sensor.")
        try:
            sensed_dbm = self._station.instruments.reflected_meter.read_dbm()
        except NoSignal:
            sensed_dbm = -math.inf
        powers = Powers(forward_dbm, max(sensed_dbm, floor_dbm) + self._reflected_loss_db, sensed_dbm >= floor_dbm)
        needed_db = bench.min_return_loss_db(self._setup)
        if powers.return_loss_db < needed_db:
            raise Mismatch(
                f"The return loss is {powers.return_loss_db:.1f} dB, and {self._setup} needs {needed_db:g} dB: "
                "the antenna is wrong or loose.",
                powers.return_loss_db,
            )
        # Under its range a sensor still tells a weak signal from none: a tenth of its floor is no signal.
        blind_db = forward_dbm - max(sensed_dbm, floor_dbm - 10) - self._reflected_loss_db
        if blind_db > bench.settings.limits.max_return_loss_db:
            raise BenchFault("No reflected power at all, which no antenna achieves. Is the reflected sensor connected?")
        return powers
