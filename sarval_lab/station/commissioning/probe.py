"""RF for commissioning: under a lease, and under one limit even if what the bench file says is wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from drivers.roles import Signal
from sarval_lab.faults import BenchFault
from sarval_lab.station.station import Station

# The climb starts this far under its top, which allows for a gain that is wrong by as much.
_START_DB, _STEP_DB = 39.0, 9.0
_MARGIN_DB = 0.3
_CLEAR_SIGNAL_DB, _STUCK_DB = 10.0, 0.1
_STEADY_DB, _POLL_S, _MAX_SETTLE_S = 0.03, 0.25, 6.0


class Look(NamedTuple):
    """Both meters, referred to the antenna's connector."""

    forward_dbm: float
    reflected_dbm: float


class Probe:
    """Works in the first slot, at one frequency. `top_dbm` is the highest generator level that it will set.

    The gain is taken as the highest that the bench file allows, or the highest that was seen, whichever is more.
    """

    def __init__(self, station: Station, frequency_mhz: float, limit_dbm: float) -> None:
        bench = station.bench
        self.station = station
        self.carrier = Signal(frequency_mhz)
        self.band = bench.band_of(frequency_mhz)
        self.nominal_db = bench.gain_db(frequency_mhz) or 0.0
        self._losses_db = Look(*(bench.loss_db(port, 0, frequency_mhz) or 0.0 for port in ("forward", "reflected")))
        meters = (bench.settings.forward_meter, bench.settings.reflected_meter)
        self.floor = Look(*(meter.min_dbm + loss_db for meter, loss_db in zip(meters, self._losses_db, strict=True)))
        self._limit_dbm = limit_dbm
        self._highest_gain_db = self.nominal_db + self.band.settings.gain_tolerance_db
        self._level_dbm = 0.0

    @property
    def top_dbm(self) -> float:
        return min(self._limit_dbm - _MARGIN_DB - self._highest_gain_db, self.band.settings.max_input_dbm)

    @contextmanager
    def playing(self, signal: Signal, level_dbm: float, *, whole_periods: bool = True) -> Iterator[None]:
        station, rf = self.station, self.station.rf
        station.select(0, signal.frequency_mhz)
        rf.permit()
        try:
            for sensor in station.sensors:
                sensor.meter.tune(
                    signal.frequency_mhz, signal.pulse.period_s if signal.pulse and whole_periods else None
                )
            rf.prepare()
            rf.own_limit.lower(self.top_dbm + _MARGIN_DB / 2)
            self._level_dbm = min(level_dbm, self.top_dbm)
            station.instruments.generator.tune(signal, self._level_dbm)
            station.tick()
            rf.grant(sum(sensor.meter.reading_s for sensor in station.sensors))
            yield
            rf.end()
        finally:
            rf.forbid()
            rf.duty.reset()

    def set_level(self, level_dbm: float) -> None:
        self._level_dbm = min(level_dbm, self.top_dbm)
        self.station.instruments.generator.set_level(self._level_dbm)

    def look(self, after_s: float = 0.0) -> Look:
        station = self.station
        station.wait(after_s)
        look = self.read()
        station.rf.looked(station.read_clock().elapsed_s)
        if look.forward_dbm >= self.floor.forward_dbm:
            self._highest_gain_db = max(self._highest_gain_db, look.forward_dbm - self._level_dbm)
        if look.forward_dbm > self._limit_dbm:
            raise BenchFault(f"The forward meter shows {look.forward_dbm:.1f} dBm, which is above the limit.")
        return look

    def read(self) -> Look:
        """For when RF is off."""
        pairs = zip(self.station.sensors, self._losses_db, strict=True)
        return Look(*(sensor.read_dbm() + loss_db for sensor, loss_db in pairs))

    def settled(self) -> Look:
        """Looks until the forward power has stopped moving, or for as long as any bench should need."""
        began_s, last = self.station.read_clock().elapsed_s, self.look(self.station.bench.settings.generator.settle_s)
        while abs((look := self.look(_POLL_S)).forward_dbm - last.forward_dbm) > _STEADY_DB:
            if self.station.moment.elapsed_s - began_s > _MAX_SETTLE_S:
                break
            last = look
        return look

    def climb(self) -> Look:
        """Takes CW from far below up to `top_dbm`, and gives the look there."""
        tolerance_db, last = self.band.settings.gain_tolerance_db, None
        with self.playing(self.carrier, self.top_dbm - _START_DB):
            while True:
                look = self.settled()
                lowest_dbm = self._level_dbm + self.nominal_db - tolerance_db
                if look.forward_dbm < self.floor.forward_dbm < lowest_dbm - 2 * _CLEAR_SIGNAL_DB:
                    raise BenchFault(
                        "The forward meter sees no power. Check the amplifier, the band, the watchdog's relay and the "
                        f"sensor. Then check {self.band.named('gain_db')}."
                    )
                if last and self._is_stuck(*last, look):
                    raise BenchFault(
                        f"The forward meter stays at {look.forward_dbm:.1f} dBm while the level rises. Restart it, and "
                        "check that each reading is a fresh one. Or the amplifier is saturated. Do not lower gain_db."
                    )
                last = (self._level_dbm, look)
                if abs(self._level_dbm - self.top_dbm) < _MARGIN_DB / 3:
                    return look._replace(forward_dbm=look.forward_dbm + self.top_dbm - self._level_dbm)
                self.set_level(self._level_dbm + _STEP_DB)

    def _is_stuck(self, level_before_dbm: float, before: Look, now: Look) -> bool:
        is_step, is_seen = self._level_dbm - level_before_dbm > _STEP_DB / 3, now.forward_dbm > self.floor.forward_dbm
        return is_step and is_seen and abs(now.forward_dbm - before.forward_dbm) < _STUCK_DB
