"""RF for commissioning: under a lease, and under one limit even if what the bench file says is wrong."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from drivers.roles import Signal
from sarval_lab.bench.traits import Traits
from sarval_lab.faults import BenchFault
from sarval_lab.safety.level import Bounds
from sarval_lab.station.accuracy import LIKELY, LOOK_NOISE_DB, ROUGH_NOISE_DB
from sarval_lab.station.noise import Mean
from sarval_lab.station.station import Station

# The climb starts this far under its top, which allows for a gain that is wrong by as much.
_START_DB = 39.0
_STEP_DB = 9.0
_MARGIN_DB = 0.3
_CLEAR_SIGNAL_DB = 10.0
_STUCK_DB = 0.1
_STEADY_DB = 0.03
_REFLECTED_NOISE_DB = 2 * LOOK_NOISE_DB
_POLL_S = 0.25
_MAX_SETTLE_S = 6.0


class Sight(NamedTuple):
    """Both meters, referred to the antenna's connector. One that shows only its noise has no power."""

    forward: Mean
    reflected: Mean

    @property
    def forward_dbm(self) -> float:
        return self.forward.dbm

    @property
    def reflected_dbm(self) -> float:
        return self.reflected.dbm

    @property
    def noise_db(self) -> float:
        """Of the forward power, if there is any."""
        return self.forward.noise_db if self.forward.mw else 0.0


class Probe:
    """Works in the first slot, at one frequency. `top_dbm` is the highest generator level that it asks for.

    Each lease starts from the highest gain that the bench file allows, or the highest that was seen if that is more.
    `traits` holds what the tests have found so far.
    """

    def __init__(self, station: Station, frequency_mhz: float, limit_dbm: float) -> None:
        bench = station.bench
        self.station = station
        self.carrier = Signal(frequency_mhz)
        self.band = bench.band_of(frequency_mhz)
        self.nominal_db = bench.gain_db(frequency_mhz) or 0.0
        self._forward_loss_db = bench.loss_db("forward", 0, frequency_mhz) or 0.0
        self._reflected_loss_db = bench.loss_db("reflected", 0, frequency_mhz) or 0.0
        self._ports = station.ports(self.carrier, self._forward_loss_db, self._reflected_loss_db)
        self.lowest_forward_dbm, self.lowest_reflected_dbm = (port.lowest_dbm for port in self._ports)
        self.traits = Traits()
        self._limit_dbm = limit_dbm
        self._level = station.rf.level
        amplifier = self.band.settings
        self._tolerance_db = amplifier.gain_tolerance_db
        self._bounds = Bounds(limit_dbm - _MARGIN_DB, amplifier.max_input_dbm, self.nominal_db + self._tolerance_db)

    @property
    def top_dbm(self) -> float:
        return self._bounds.top_dbm()

    def note(self, **found: object) -> None:
        self.traits = self.traits.model_copy(update=found)

    @contextmanager
    def playing(
        self, signal: Signal, level_dbm: float, *, whole_periods: bool = True, trusts_readings: bool = False
    ) -> Iterator[None]:
        """With `trusts_readings`, the ceiling goes by the gains that are seen, and not by the highest allowed."""
        station = self.station
        rf = station.rf
        self._ports = station.ports(signal, self._forward_loss_db, self._reflected_loss_db)
        station.select(0, signal.frequency_mhz)
        rf.permit()
        try:
            station.tune_meters(signal if whole_periods else Signal(signal.frequency_mhz))
            self.tune(signal, level_dbm, trusts_readings)
            station.tick()
            rf.grant(station.look_s)
            yield
            rf.end()
        finally:
            rf.forbid()
            rf.duty.reset()

    def tune(self, signal: Signal, level_dbm: float, trusts_readings: bool = False) -> None:
        """With RF off. The generator's own limit is set for the top, which leaves room for any signal's peaks."""
        self.station.rf.prepare()
        level_dbm = min(level_dbm, self.top_dbm)
        bounds = replace(self._bounds, trusts_readings=trusts_readings)
        self._level.tune(signal, level_dbm, bounds, still_to_go_db=self.top_dbm - level_dbm)

    def step_to(self, level_dbm: float) -> float:
        """Goes no higher than the top, and gives the level that was set."""
        return self._level.set(min(level_dbm, self.top_dbm))

    def look(self, after_s: float = 0.0, noise_db: float = LOOK_NOISE_DB) -> Sight:
        """Averages the forward meter down to this noise, if a few seconds do that."""
        station = self.station
        station.wait(after_s)
        forward, reflected = self._ports
        sight = Sight(forward.seen(noise_db, self._limit_dbm), reflected.seen(max(noise_db, _REFLECTED_NOISE_DB)))
        station.rf.looked(station.read_clock().elapsed_s)
        if sight.forward_dbm >= self.lowest_forward_dbm:
            self._saw_gain(sight.forward_dbm - self._level.dbm)
        if sight.forward_dbm > self._limit_dbm:
            raise BenchFault(
                f"The forward meter shows {sight.forward_dbm:.1f} dBm, which is above the limit.",
                check="forward too high",
            )
        return sight

    def glance(self, after_s: float = 0.0) -> Sight:
        """One reading of each meter."""
        return self.look(after_s, noise_db=math.inf)

    def forward_dbm_when_off(self) -> float:
        forward, _ = self._ports
        return forward.seen(math.inf).dbm

    def settled(self, noise_db: float = LOOK_NOISE_DB) -> Sight:
        """Looks once the forward power has stopped moving, or after as long as any bench should need."""
        station = self.station
        began_s = station.read_clock().elapsed_s
        last = self.glance(station.settle_s)
        while True:
            sight = self.glance(_POLL_S)
            noise_alone_db = LIKELY * math.hypot(sight.noise_db, last.noise_db)
            is_moving = abs(sight.forward_dbm - last.forward_dbm) > _STEADY_DB + noise_alone_db
            if not is_moving or station.moment.elapsed_s - began_s > _MAX_SETTLE_S:
                return self.look(noise_db=noise_db)
            last = sight

    def climb(self) -> tuple[float, Sight]:
        """Takes CW from far below up to `top_dbm`, and gives the level and the sight there."""
        last: tuple[float, Sight] | None = None
        with self.playing(self.carrier, self.top_dbm - _START_DB):
            while True:
                sight = self.settled(ROUGH_NOISE_DB)
                level_dbm = self._level.dbm
                self._require_power(sight)
                if last:
                    self._require_rise(*last, sight)
                last = (level_dbm, sight)
                if abs(level_dbm - self.top_dbm) < _MARGIN_DB + (self._level.steps.step_db or 0):
                    return level_dbm, self.look()
                self.step_to(level_dbm + _STEP_DB)

    def _saw_gain(self, gain_db: float) -> None:
        self._level.saw_gain(gain_db)
        if gain_db > self._bounds.highest_gain_db:
            self._bounds = replace(self._bounds, highest_gain_db=gain_db)

    def _require_power(self, sight: Sight) -> None:
        lowest_dbm = self._level.dbm + self.nominal_db - self._tolerance_db
        if sight.forward_dbm < self.lowest_forward_dbm < lowest_dbm - 2 * _CLEAR_SIGNAL_DB:
            raise BenchFault(
                "The forward meter sees no power. Check the amplifier, the band, the watchdog's relay and the "
                f"sensor. Then check {self.band.named('gain_db')}.",
                check="no forward power",
            )

    def _require_rise(self, level_before_dbm: float, before: Sight, now: Sight) -> None:
        is_step = self._level.dbm - level_before_dbm > _STEP_DB / 3
        is_seen = now.forward_dbm > self.lowest_forward_dbm
        if is_step and is_seen and abs(now.forward_dbm - before.forward_dbm) < _STUCK_DB:
            raise BenchFault(
                f"The forward meter stays at {now.forward_dbm:.1f} dBm while the level rises. Restart it, and "
                "check that each reading is a fresh one. Or the amplifier is saturated. Do not lower gain_db.",
                check="forward stuck in the climb",
            )
