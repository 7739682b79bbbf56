"""Reads the power at an antenna's connector from the two meters, and holds it against the limits."""

import math
from dataclasses import dataclass

from drivers.errors import NoSignal
from drivers.roles import PowerMeter
from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Window
from sarval_lab.faults import BenchFault, Mismatch, PointFault
from sequences.configuration import Configuration

# A sensor's noise is taken to reach half of the power at the bottom of its range.
_NOISE_SHARE = 0.5
# Under its range a sensor still tells a weak signal from none. This far under it, there is none.
_NO_SIGNAL_DB = 10.0
# This far above the bottom of the range, a reading is more than the amplifier's noise.
_CLEAR_SIGNAL_DB = 20.0
_STUCK_DB = 0.5


@dataclass(frozen=True)
class Powers:
    """One look at both meters, referred to the antenna's connector.

    `reflected_margin_db` is how far the reflected sensor's reading lay above the bottom of its range. If that is
    negative, `reflected_dbm` is only an upper bound.
    """

    forward_dbm: float
    reflected_dbm: float
    reflected_margin_db: float

    @property
    def return_loss_db(self) -> float:
        return self.forward_dbm - self.reflected_dbm

    @property
    def reflected_in_range(self) -> bool:
        return self.reflected_margin_db >= 0

    @property
    def reflected_noise_db(self) -> float:
        """How far noise alone can move the reflected reading."""
        return 10 * math.log10(1 + _NOISE_SHARE * 10 ** (-max(self.reflected_margin_db, 0) / 10))


class Sensor:
    """One meter, read at its own input. It remembers its last reading."""

    def __init__(self, name: str, meter: PowerMeter, min_dbm: float) -> None:
        self.meter = meter
        self._name = name
        self._min_dbm = min_dbm
        self._last_dbm = -math.inf

    def read_dbm(self) -> float:
        """With RF on. Minus infinity if the sensor sees only its own noise."""
        self._last_dbm = self._sensed_dbm()
        return self._last_dbm

    def require_fallen(self) -> None:
        """With RF off. A stuck meter would spoil every point in turn, so it must park the run instead."""
        had_signal = self._last_dbm > self._min_dbm + _CLEAR_SIGNAL_DB
        if had_signal and abs(self._sensed_dbm() - self._last_dbm) < _STUCK_DB:
            raise BenchFault(
                f"The {self._name} meter is stuck: it shows the same power with RF off. Restart it.",
                check=f"{self._name} stuck with RF off",
            )

    def _sensed_dbm(self) -> float:
        try:
            return self.meter.read_dbm()
        except NoSignal:
            return -math.inf


class Meters:
    """The two meters, as they see one configuration in one slot. Each reading raises if it shows a limit passed."""

    def __init__(
        self, bench: Bench, sensors: tuple[Sensor, Sensor], slot: int, configuration: Configuration, window: Window
    ) -> None:
        forward = bench.loss_db("forward", slot, configuration.frequency_mhz)
        reflected = bench.loss_db("reflected", slot, configuration.frequency_mhz)
        assert forward is not None
        assert reflected is not None
        self._forward_loss_db = forward
        self._reflected_loss_db = reflected
        self._forward, self._reflected = sensors
        self._bench = bench
        self._setup = configuration.setup
        self._window = window

    @property
    def look_s(self) -> float:
        return self._forward.meter.reading_s + self._reflected.meter.reading_s

    def tune(self) -> None:
        signal = self._window.signal
        for meter in (self._forward.meter, self._reflected.meter):
            meter.tune(signal.frequency_mhz, signal.pulse.period_s if signal.pulse else None)

    def forward_dbm(self) -> float:
        return self.within_limits(self.unchecked_forward_dbm())

    def unchecked_forward_dbm(self) -> float:
        return self._forward.read_dbm() + self._forward_loss_db

    def within_limits(self, forward_dbm: float) -> float:
        if forward_dbm > self._window.high_dbm:
            raise PointFault(
                f"The forward power is {forward_dbm:.2f} dBm: too high for {self._window.high_cause}.",
                check="forward too high",
            )
        return forward_dbm

    def powers(self, forward_dbm: float) -> Powers:
        """Reads the reflected power that goes with this forward power."""
        settings = self._bench.settings
        if forward_dbm < settings.forward_meter.min_dbm + self._forward_loss_db:
            raise PointFault(
                "The forward power is gone. Check the amplifier and the forward sensor.",
                check="forward under its range",
            )
        floor_dbm = settings.reflected_meter.min_dbm + self._reflected_loss_db
        reflected_dbm = self._reflected.read_dbm() + self._reflected_loss_db
        powers = Powers(forward_dbm, max(reflected_dbm, floor_dbm), reflected_dbm - floor_dbm)
        needed_db = self._bench.min_return_loss_db(self._setup)
        if powers.return_loss_db < needed_db:
            raise Mismatch(
                f"The return loss is {powers.return_loss_db:.1f} dB, and {self._setup} needs {needed_db:g} dB: "
                "the antenna is wrong or loose.",
                powers.return_loss_db,
            )
        if forward_dbm - max(reflected_dbm, floor_dbm - _NO_SIGNAL_DB) > settings.limits.max_return_loss_db:
            raise BenchFault(
                "No reflected power at all, which no antenna achieves. Is the reflected sensor connected?",
                check="no reflected power",
            )
        return powers
