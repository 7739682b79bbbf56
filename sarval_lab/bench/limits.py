"""What a bench can measure without passing a limit. Nothing here touches an instrument."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from drivers.roles import Signal
from sarval_lab.bench.description import Bench
from sequences.catalogue import Modulation, Source
from sequences.configuration import Configuration
from sequences.errors import InputError
from sequences.sampling.space import Space
from sequences.tables.reading import Table

# Levelling starts this far down: more than a pulse gains if its modulation fails.
BACK_OFF_DB = 11.0

_PAR_TOLERANCE_DB = 0.1


@dataclass(frozen=True)
class Window:
    """The mean powers at which a signal can be measured, and what bounds them."""

    signal: Signal
    par_db: float
    low_dbm: float
    low_cause: str
    high_dbm: float
    high_cause: str


class Limits:
    """Any slot may get any set-up, so a point must be measurable in all of them."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._windows: dict[tuple[str, float, float, str], Window | str] = {}

    def window(self, configuration: Configuration) -> Window:
        """For a configuration that has no problems."""
        found = self._window_or_problem(configuration)
        if isinstance(found, str):
            raise InputError(f"{configuration}: {found}.")
        return found

    def problems(self, configuration: Configuration) -> list[str]:
        bench, power_dbm, problems = self._bench, configuration.power_dbm, []
        if configuration.antenna not in bench.antennas:
            problems.append(f"the lab does not own {configuration.antenna}")
        window = self._window_or_problem(configuration)
        if isinstance(window, str):
            problems.append(window)
        elif abs(configuration.par_db - window.par_db) > _PAR_TOLERANCE_DB:
            problems.append(
                f"{configuration.modulation} has a PAR of {window.par_db:g} dB, not {configuration.par_db:g}"
            )
        elif power_dbm > window.high_dbm + 1e-9:
            problems.append(f"{power_dbm:g} dBm is above {window.high_dbm:.4g} dBm, set by {window.high_cause}")
        elif power_dbm < window.low_dbm:
            problems.append(f"{power_dbm:g} dBm is below {window.low_dbm:.4g} dBm, set by {window.low_cause}")
        for axis, value in bench.pose_of(configuration).items():
            low, high = self._travel(axis)
            if not low <= value <= high:
                problems.append(f"{axis} {value:g} is outside the positioner's travel, {low:g} to {high:g}")
        return problems

    def require(self, labelled: Iterable[tuple[str, Configuration]], what: str) -> None:
        """Refuses a list, naming every point of it that cannot be measured."""
        lines = [f"{label}: {'; '.join(found)}" for label, each in labelled if (found := self.problems(each))]
        if lines:
            raise InputError(f"{what}: {len(lines)} of the points cannot be measured on {self._bench.path}.", lines)

    def require_table(self, table: Table) -> None:
        labels = (f"row {number}" for number in table.row_numbers)
        self.require(zip(labels, table.configurations, strict=True), table.sheet.name)

    def space(self) -> Space:
        """All that sampling and the search may choose on this bench."""
        system = self._bench.settings.system

        def reachable(source: Source, modulation: Modulation, power_dbm: float) -> bool:
            window = self._window(source, modulation)
            return isinstance(window, Window) and window.low_dbm <= power_dbm <= window.high_dbm + 1e-9

        def within_travel(axis: str, low: float, high: float) -> tuple[float, float]:
            return max(low, self._travel(axis)[0]), min(high, self._travel(axis)[1])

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
        if unfilled := self._bench.settings.unfilled_problems:
            raise InputError(f"{self._bench.path} is not filled in.", unfilled)
        if gaps := self.uncalibrated():
            raise InputError(
                f"{self._bench.path} is not calibrated for all its antennas: run `sarval bench calibrate`.", gaps
            )

    def uncalibrated(self) -> list[str]:
        """The frequencies of the owned antennas at which no level can be set."""
        bench = self._bench
        frequencies = bench.owned_frequencies_mhz
        outside = [mhz for mhz in frequencies if bench.band_at(mhz) is None]
        frequencies = [mhz for mhz in frequencies if mhz not in outside]
        gaps = {
            f"slot {slot + 1} has no {port} loss": [
                mhz for mhz in frequencies if bench.loss_db(port, slot, mhz) is None
            ]
            for slot in range(len(bench.settings.slots))
            for port in ("forward", "reflected")
        }
        gaps["the amplifier has no gain"] = [mhz for mhz in frequencies if bench.gain_db(mhz) is None]
        gaps["no band covers the antennas"] = outside
        causes = {mhz: f" ({why})" for mhz in frequencies if (why := bench.why_uncalibrated(mhz))}
        return [
            f"{what} at {', '.join(f'{mhz:g}' for mhz in missing)} MHz{causes.get(missing[0], '')}"
            for what, missing in gaps.items()
            if missing
        ]

    def _travel(self, axis: str) -> tuple[float, float]:
        settings = self._bench.settings
        motor = settings.positioner.axes.get(axis) if settings.positioner else None
        if motor is None:
            return -math.inf, math.inf
        origins = [0.0 if axis == "angle" else slot.origin_mm["xy".index(axis)] for slot in settings.slots]
        return motor.travel[0] - min(origins), motor.travel[1] - max(origins)

    def _window_or_problem(self, configuration: Configuration) -> Window | str:
        catalogue = self._bench.catalogue
        if (modulation := catalogue.modulation(configuration.modulation)) is None:
            return f"modulation '{configuration.modulation}' is not in the catalogue"
        return self._window(catalogue.source_of(configuration), modulation)

    def _window(self, source: Source, modulation: Modulation) -> Window | str:
        key = (source.name, source.frequency_mhz, source.distance_mm, modulation.name)
        if key not in self._windows:
            self._windows[key] = self._find_window(source, modulation)
        return self._windows[key]

    def _find_window(self, source: Source, modulation: Modulation) -> Window | str:
        bench, settings, mhz, par_db = self._bench, self._bench.settings, source.frequency_mhz, modulation.par_db
        if (signal := bench.signal(modulation, mhz)) is None:
            return f"the bench file gives the generator no waveform or pulse for {modulation.name}"
        if settings.unfilled:
            return f"the bench file has no value yet for {', '.join(settings.unfilled)}"
        if (band := bench.band_at(mhz)) is None:
            return f"no band of the bench file covers {mhz:g} MHz"
        slots = range(len(bench.settings.slots))
        forward, reflected = (
            [loss for slot in slots if (loss := bench.loss_db(port, slot, mhz)) is not None]
            for port in ("forward", "reflected")
        )
        if (gain_db := bench.gain_db(mhz)) is None or min(len(forward), len(reflected)) < len(slots):
            return f"{mhz:g} MHz is not calibrated: {bench.why_uncalibrated(mhz) or 'run `sarval bench calibrate`'}"
        limits, amplifier = settings.limits, band.settings
        highs = {
            "the mean power limit": limits.max_mean_dbm,
            f"the peak power limit and a PAR of {par_db:g} dB": limits.max_peak_dbm - par_db,
            f"the limit of {source.antenna}": limits.antenna_max_dbm.get(source.antenna, math.inf),
            "the forward sensor's range": settings.forward_meter.max_dbm + min(forward) - par_db,
            # If the connector comes off, all of it comes back.
            "the reflected sensor's range": settings.reflected_meter.max_dbm + min(reflected) - par_db,
            "the amplifier's input limit": amplifier.max_input_dbm + gain_db - par_db,
        }
        if amplifier.max_mean_dbm is not None:
            highs[f"the mean power limit of the band {amplifier.name}"] = amplifier.max_mean_dbm
        if amplifier.max_peak_dbm is not None:
            highs[f"the peak power limit of the band {amplifier.name}"] = amplifier.max_peak_dbm - par_db
        first_step_db = BACK_OFF_DB + amplifier.gain_tolerance_db
        lows = {
            "the forward sensor's range": settings.forward_meter.min_dbm + max(forward) + first_step_db,
            "the reflected sensor's range": (
                settings.reflected_meter.min_dbm + max(reflected) + bench.min_return_loss_db(source.setup)
            ),
        }
        low, high = max(lows, key=lows.__getitem__), min(highs, key=highs.__getitem__)
        return Window(signal, par_db, lows[low], low, highs[high], high)
