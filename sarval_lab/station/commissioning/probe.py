"""RF for commissioning: under a lease, and under one limit even if what the bench file says is wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from drivers.roles import Signal
from sarval_lab.faults import BenchFault
from sarval_lab.safety.level import Bounds
from sarval_lab.station.station import Station

# The climb starts this far under its top, which allows for a gain that is wrong by as much.
_START_DB = 39.0
_STEP_DB = 9.0
_MARGIN_DB = 0.3
_CLEAR_SIGNAL_DB = 10.0
_STUCK_DB = 0.1
_STEADY_DB = 0.03
_POLL_S = 0.25
_MAX_SETTLE_S = 6.0


class Look(NamedTuple):
    """Both meters, referred to the antenna's connector."""

    forward_dbm: float
    reflected_dbm: float


class Probe:
    """Works in the first slot, at one frequency. `top_dbm` is the highest generator level that it asks for.

    Each lease starts from the highest gain that the bench file allows, or the highest that was seen if that is more.
    """

    def __init__(self, station: Station, frequency_mhz: float, limit_dbm: float) -> None:
        bench = station.bench
        settings = bench.settings
        self.station = station
        self.carrier = Signal(frequency_mhz)
        self.band = bench.band_of(frequency_mhz)
        self.nominal_db = bench.gain_db(frequency_mhz) or 0.0
        self._forward_loss_db = bench.loss_db("forward", 0, frequency_mhz) or 0.0
        self._reflected_loss_db = bench.loss_db("reflected", 0, frequency_mhz) or 0.0
        self.floor = self._at_connector(settings.forward_meter.min_dbm, settings.reflected_meter.min_dbm)
        self._limit_dbm = limit_dbm
        self._level = station.rf.level
        amplifier = self.band.settings
        self._tolerance_db = amplifier.gain_tolerance_db
        self._bounds = Bounds(limit_dbm - _MARGIN_DB, amplifier.max_input_dbm, self.nominal_db + self._tolerance_db)

    @property
    def top_dbm(self) -> float:
        return self._bounds.top_dbm()

    @contextmanager
    def playing(self, signal: Signal, level_dbm: float, *, whole_periods: bool = True) -> Iterator[None]:
        station = self.station
        rf = station.rf
        period_s = signal.pulse.period_s if signal.pulse and whole_periods else None
        station.select(0, signal.frequency_mhz)
        rf.permit()
        try:
            for sensor in station.sensors:
                sensor.meter.tune(signal.frequency_mhz, period_s)
            self.tune(signal, level_dbm)
            station.tick()
            rf.grant(sum(sensor.meter.reading_s for sensor in station.sensors))
            yield
            rf.end()
        finally:
            rf.forbid()
            rf.duty.reset()

    def tune(self, signal: Signal, level_dbm: float) -> None:
        """With RF off. The generator's own limit is set for the top, which leaves room for any signal's peaks."""
        self.station.rf.prepare()
        level_dbm = min(level_dbm, self.top_dbm)
        self._level.tune(signal, level_dbm, self._bounds, still_to_go_db=self.top_dbm - level_dbm)

    def step_to(self, level_dbm: float) -> float:
        """Goes no higher than the top, and gives the level that was set."""
        return self._level.set(min(level_dbm, self.top_dbm))

    def look(self, after_s: float = 0.0) -> Look:
        station = self.station
        station.wait(after_s)
        look = self.read()
        station.rf.looked(station.read_clock().elapsed_s)
        if look.forward_dbm >= self.floor.forward_dbm:
            self._saw_gain(look.forward_dbm - self._level.dbm)
        if look.forward_dbm > self._limit_dbm:
            raise BenchFault(
                f"The forward meter shows {look.forward_dbm:.1f} dBm, which is above the limit.",
                check="forward too high",
            )
        return look

    def read(self) -> Look:
        """For when RF is off."""
        forward, reflected = self.station.sensors
        return self._at_connector(forward.read_dbm(), reflected.read_dbm())

    def settled(self) -> Look:
        """Looks until the forward power has stopped moving, or for as long as any bench should need."""
        station = self.station
        began_s = station.read_clock().elapsed_s
        last = self.look(station.settle_s)
        while True:
            look = self.look(_POLL_S)
            is_moving = abs(look.forward_dbm - last.forward_dbm) > _STEADY_DB
            if not is_moving or station.moment.elapsed_s - began_s > _MAX_SETTLE_S:
                return look
            last = look

    def climb(self) -> Look:
        """Takes CW from far below up to `top_dbm`, and gives the look there."""
        last: tuple[float, Look] | None = None
        with self.playing(self.carrier, self.top_dbm - _START_DB):
            while True:
                look = self.settled()
                level_dbm = self._level.dbm
                self._require_power(look)
                if last:
                    self._require_rise(*last, look)
                last = (level_dbm, look)
                if abs(level_dbm - self.top_dbm) < _MARGIN_DB / 3:
                    return look._replace(forward_dbm=look.forward_dbm + self.top_dbm - level_dbm)
                self.step_to(level_dbm + _STEP_DB)

    def _at_connector(self, forward_dbm: float, reflected_dbm: float) -> Look:
        return Look(forward_dbm + self._forward_loss_db, reflected_dbm + self._reflected_loss_db)

    def _saw_gain(self, gain_db: float) -> None:
        self._level.saw_gain(gain_db)
        if gain_db > self._bounds.highest_gain_db:
            self._bounds = replace(self._bounds, highest_gain_db=gain_db)

    def _require_power(self, look: Look) -> None:
        lowest_dbm = self._level.dbm + self.nominal_db - self._tolerance_db
        if look.forward_dbm < self.floor.forward_dbm < lowest_dbm - 2 * _CLEAR_SIGNAL_DB:
            raise BenchFault(
                "The forward meter sees no power. Check the amplifier, the band, the watchdog's relay and the "
                f"sensor. Then check {self.band.named('gain_db')}.",
                check="no forward power",
            )

    def _require_rise(self, level_before_dbm: float, before: Look, now: Look) -> None:
        is_step = self._level.dbm - level_before_dbm > _STEP_DB / 3
        is_seen = now.forward_dbm > self.floor.forward_dbm
        if is_step and is_seen and abs(now.forward_dbm - before.forward_dbm) < _STUCK_DB:
            raise BenchFault(
                f"The forward meter stays at {now.forward_dbm:.1f} dBm while the level rises. Restart it, and "
                "check that each reading is a fresh one. Or the amplifier is saturated. Do not lower gain_db.",
                check="forward stuck in the climb",
            )
