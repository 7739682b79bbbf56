"""What a bench can measure without passing a limit. Nothing here touches an instrument."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from drivers.roles import Signal
from sarval_lab.bench.description import PORTS, Bench
from sarval_lab.bench.settings import BandSection
from sequences.catalogue import Modulation, Source
from sequences.configuration import Configuration
from sequences.errors import InputError
from sequences.sampling.space import Space
from sequences.tables.reading import Table

# Levelling starts this far down: more than a pulse gains if its modulation fails.
BACK_OFF_DB = 11.0

_PAR_TOLERANCE_DB = 0.1
_ROUNDING_DB = 1e-9


@dataclass(frozen=True)
class Window:
    """The mean powers at which a signal can be measured, and what bounds them."""

    signal: Signal
    par_db: float
    low_dbm: float
    low_cause: str
    high_dbm: float
    high_cause: str

    def problem_with(self, power_dbm: float) -> str:
        """Why this power cannot be measured, or nothing if it can."""
        if power_dbm > self.high_dbm + _ROUNDING_DB:
            return f"{power_dbm:g} dBm is above {self.high_dbm:.4g} dBm, set by {self.high_cause}"
        if power_dbm < self.low_dbm:
            return f"{power_dbm:g} dBm is below {self.low_dbm:.4g} dBm, set by {self.low_cause}"
        return ""

    def holds(self, power_dbm: float) -> bool:
        return self.low_dbm <= power_dbm <= self.high_dbm + _ROUNDING_DB


@dataclass(frozen=True)
class _Chain:
    """The amplifier at one frequency, with each slot's losses to the two sensors."""

    amplifier: BandSection
    gain_db: float
    forward_db: list[float]
    reflected_db: list[float]


class Limits:
    """Any slot may get any set-up, so a point must be measurable in all of them."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._settings = bench.settings
        self._windows: dict[tuple[str, float, float, str], Window | str] = {}

    def window(self, configuration: Configuration) -> Window:
        """For a configuration that has no problems."""
        found = self._window_or_problem(configuration)
        if isinstance(found, str):
            raise InputError(f"{configuration}: {found}.")
        return found

    def problems(self, configuration: Configuration) -> list[str]:
        problems = []
        if configuration.antenna not in self._bench.antennas:
            problems.append(f"the lab does not own {configuration.antenna}")
        signal_problem = self._signal_problem(configuration)
        if signal_problem:
            problems.append(signal_problem)
        for axis, value in self._bench.pose_of(configuration).items():
            low, high = self._travel(axis)
            if not low <= value <= high:
                problems.append(f"{axis} {value:g} is outside the positioner's travel, {low:g} to {high:g}")
        return problems

    def require(self, labelled: Iterable[tuple[str, Configuration]], what: str) -> None:
        """Refuses a list, naming every point of it that cannot be measured."""
        lines = []
        for label, configuration in labelled:
            problems = self.problems(configuration)
            if problems:
                lines.append(f"{label}: {'; '.join(problems)}")
        if lines:
            raise InputError(f"{what}: {len(lines)} of the points cannot be measured on {self._bench.path}.", lines)

    def require_table(self, table: Table) -> None:
        labels = (f"row {number}" for number in table.row_numbers)
        self.require(zip(labels, table.configurations, strict=True), table.sheet.name)

    def space(self) -> Space:
        """All that sampling and the search may choose on this bench."""
        system = self._settings.system

        def reachable(source: Source, modulation: Modulation, power_dbm: float) -> bool:
            window = self._window(source, modulation)
            return isinstance(window, Window) and window.holds(power_dbm)

        def within_travel(axis: str, low: float, high: float) -> tuple[float, float]:
            travel_low, travel_high = self._travel(axis)
            return max(low, travel_low), min(high, travel_high)

        width, length = system.area_mm
        return Space(
            catalogue=self._bench.catalogue,
            antennas=self._bench.antennas,
            x_mm=within_travel("x", -width / 2, width / 2),
            y_mm=within_travel("y", -length / 2, length / 2),
            angle_deg=within_travel("angle", *system.angles_deg),
            reachable=reachable,
        )

    def require_calibration(self) -> None:
        """For whatever draws from `space`, which would skip an uncalibrated source without a word."""
        path = self._bench.path
        unfilled = self._settings.unfilled_problems
        if unfilled:
            raise InputError(f"{path} is not filled in.", unfilled)
        gaps = self.uncalibrated()
        if gaps:
            raise InputError(f"{path} is not calibrated for all its antennas: run `sarval bench calibrate`.", gaps)

    def uncalibrated(self) -> list[str]:
        """The frequencies of the owned antennas at which no level can be set."""
        bench = self._bench
        owned = bench.owned_frequencies_mhz
        outside = [mhz for mhz in owned if bench.band_at(mhz) is None]
        covered = [mhz for mhz in owned if mhz not in outside]

        gaps = {}
        for slot in range(len(self._settings.slots)):
            for port in PORTS:
                missing = [mhz for mhz in covered if bench.loss_db(port, slot, mhz) is None]
                gaps[f"slot {slot + 1} has no {port} loss"] = missing
        gaps["the amplifier has no gain"] = [mhz for mhz in covered if bench.gain_db(mhz) is None]
        gaps["no band covers the antennas"] = outside
        return [self._gap_in_words(what, missing) for what, missing in gaps.items() if missing]

    def _gap_in_words(self, what: str, missing_mhz: list[float]) -> str:
        frequencies = ", ".join(f"{mhz:g}" for mhz in missing_mhz)
        words = f"{what} at {frequencies} MHz"
        first_mhz = missing_mhz[0]
        if self._bench.band_at(first_mhz) is None:
            return words
        cause = self._bench.why_uncalibrated(first_mhz)
        if not cause:
            return words
        return f"{words} ({cause})"

    def _travel(self, axis: str) -> tuple[float, float]:
        motors = self._settings.motors
        if axis not in motors:
            return -math.inf, math.inf
        low, high = motors[axis].travel
        origins = [slot.origin_of(axis) for slot in self._settings.slots]
        return low - min(origins), high - max(origins)

    def _signal_problem(self, configuration: Configuration) -> str:
        window = self._window_or_problem(configuration)
        if isinstance(window, str):
            return window
        if abs(configuration.par_db - window.par_db) > _PAR_TOLERANCE_DB:
            return f"{configuration.modulation} has a PAR of {window.par_db:g} dB, not {configuration.par_db:g}"
        return window.problem_with(configuration.power_dbm)

    def _window_or_problem(self, configuration: Configuration) -> Window | str:
        catalogue = self._bench.catalogue
        modulation = catalogue.modulation(configuration.modulation)
        if modulation is None:
            return f"modulation '{configuration.modulation}' is not in the catalogue"
        return self._window(catalogue.source_of(configuration), modulation)

    def _window(self, source: Source, modulation: Modulation) -> Window | str:
        key = (source.name, source.frequency_mhz, source.distance_mm, modulation.name)
        if key not in self._windows:
            self._windows[key] = self._find_window(source, modulation)
        return self._windows[key]

    def _find_window(self, source: Source, modulation: Modulation) -> Window | str:
        bench = self._bench
        mhz = source.frequency_mhz
        signal = bench.signal(modulation, mhz)
        if signal is None:
            return f"the bench file gives the generator no waveform or pulse for {modulation.name}"
        if self._settings.unfilled:
            return f"the bench file has no value yet for {', '.join(self._settings.unfilled)}"
        if bench.band_at(mhz) is None:
            return f"no band of the bench file covers {mhz:g} MHz"
        chain = self._chain_at(mhz)
        if chain is None:
            cause = bench.why_uncalibrated(mhz) or "run `sarval bench calibrate`"
            return f"{mhz:g} MHz is not calibrated: {cause}"

        lows = self._lows_dbm(source, chain)
        highs = self._highs_dbm(source, chain, modulation.par_db)
        low_cause = max(lows, key=lows.__getitem__)
        high_cause = min(highs, key=highs.__getitem__)
        return Window(signal, modulation.par_db, lows[low_cause], low_cause, highs[high_cause], high_cause)

    def _chain_at(self, frequency_mhz: float) -> _Chain | None:
        """None unless the gain and every slot's losses are known there."""
        bench = self._bench
        gain_db = bench.gain_db(frequency_mhz)
        if gain_db is None:
            return None
        chain = _Chain(bench.band_of(frequency_mhz).settings, gain_db, forward_db=[], reflected_db=[])
        for slot in range(len(self._settings.slots)):
            forward_db = bench.loss_db("forward", slot, frequency_mhz)
            reflected_db = bench.loss_db("reflected", slot, frequency_mhz)
            if forward_db is None or reflected_db is None:
                return None
            chain.forward_db.append(forward_db)
            chain.reflected_db.append(reflected_db)
        return chain

    def _highs_dbm(self, source: Source, chain: _Chain, par_db: float) -> dict[str, float]:
        """The highest mean power that each cause allows."""
        settings = self._settings
        limits = settings.limits
        amplifier = chain.amplifier
        highs = {
            "the mean power limit": limits.max_mean_dbm,
            f"the peak power limit and a PAR of {par_db:g} dB": limits.max_peak_dbm - par_db,
            f"the limit of {source.antenna}": limits.antenna_max_dbm.get(source.antenna, math.inf),
            "the forward sensor's range": settings.forward_meter.max_dbm + min(chain.forward_db) - par_db,
            # If the connector comes off, all of it comes back.
            "the reflected sensor's range": settings.reflected_meter.max_dbm + min(chain.reflected_db) - par_db,
            "the amplifier's input limit": amplifier.max_input_dbm + chain.gain_db - par_db,
        }
        if amplifier.max_mean_dbm is not None:
            highs[f"the mean power limit of the band {amplifier.name}"] = amplifier.max_mean_dbm
        if amplifier.max_peak_dbm is not None:
            highs[f"the peak power limit of the band {amplifier.name}"] = amplifier.max_peak_dbm - par_db
        return highs

    def _lows_dbm(self, source: Source, chain: _Chain) -> dict[str, float]:
        """The lowest mean power that each cause allows."""
        settings = self._settings
        first_step_db = BACK_OFF_DB + chain.amplifier.gain_tolerance_db
        return_loss_db = self._bench.min_return_loss_db(source.setup)
        return {
            "the forward sensor's range": settings.forward_meter.min_dbm + max(chain.forward_db) + first_step_db,
            "the reflected sensor's range": settings.reflected_meter.min_dbm + max(chain.reflected_db) + return_loss_db,
        }
