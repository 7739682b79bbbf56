"""Tries every instrument out, and lists all that is wrong with a bench. RF stays off and no motor moves."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from drivers.errors import InstrumentError, NoAnswer, NoSignal
from drivers.roles import Identity, Instrument, PowerMeter, Signal
from drivers.watchdog import LineWatchdog
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instrument_sections import MeterSection, WatchdogSection
from sarval_lab.bench.instruments import (
    TITLES,
    Instruments,
    build_instruments,
    declared_identity,
    unusable_connections,
    watchdog_address,
)
from sarval_lab.bench.limits import Limits
from sarval_lab.clock import steady_s
from sarval_lab.locks import bench_lock
from sarval_lab.safety.alarm import Rf
from sarval_lab.safety.containing import contained
from sarval_lab.safety.notifications import is_valid
from sarval_lab.safety.off_watch import OffWatch
from sarval_lab.station.commissioning.results import standing
from sarval_lab.station.station import closing_quietly
from sequences.planning.timetable import NO_WATCHDOG
from sequences.sampling.space import Space

# A watchdog behind a network port may also restart when it is connected, and miss its first lines.
_FEEDS = 5
# With RF off, neither noise nor a missing zero brings a sensor above both of these in each of a few readings.
_STRONG_ABOVE_RANGE_DB = 20.0
_STRONG_DBM = -30.0
_STRONG_READINGS = 3


@dataclass
class BenchCheck:
    instruments: dict[str, Identity] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_bench(bench: Bench) -> BenchCheck:
    settings = bench.settings
    found = BenchCheck(problems=list(settings.unfilled_problems))
    _check_instruments(bench, found)

    limits = Limits(bench)
    gaps = limits.uncalibrated()
    has_limits = not gaps and not settings.unfilled
    found.problems += _with_advice(bench, gaps)
    if has_limits:
        for check in bench.checks:
            found.problems += [f"system_check, {check.source}: {problem}" for problem in limits.problems(check)]
    for number, url in enumerate(settings.notify.urls, start=1):
        if not is_valid(url):
            found.problems.append(f"notify.urls: Apprise does not understand address {number}")

    found.warnings += _warnings(bench, found)
    if has_limits:
        reachable = _signals(limits.space())
        whole = _signals(Space(bench.catalogue, bench.antennas))
        if reachable < whole:
            found.warnings.append(f"a sample can use only {reachable:,} of the {whole:,} signals of the owned antennas")
    return found


def _check_instruments(bench: Bench, found: BenchCheck) -> None:
    settings = bench.settings
    unusable = unusable_connections(bench)
    found.problems += unusable.values()
    with bench_lock(settings.generator.resource), closing_quietly(build_instruments(bench, steady_s)) as instruments:
        trial = _Trial(bench, instruments, found)
        for role, driver in instruments.by_role.items():
            if role not in unusable:
                with trial.noting_problems():
                    trial.try_out(role, driver)
        if settings.watchdog and "watchdog" not in unusable:
            with trial.noting_problems():
                trial.try_watchdog(settings.watchdog)
    if instruments.sar is None:
        found.instruments["sar"] = declared_identity(settings)


class _Trial:
    """Asks of each instrument all that a point would, as far as that needs no RF and no motor.

    Nothing is zeroed, switched or fed unless RF has read back as off.
    """

    def __init__(self, bench: Bench, instruments: Instruments, found: BenchCheck) -> None:
        self._bench = bench
        self._instruments = instruments
        self._found = found
        self._rf: Rf = "unknown"
        self._signals = _signals_to_try(bench)
        self._watch = OffWatch(instruments.generator, self._note_rf, self._warn)

    @contextlib.contextmanager
    def noting_problems(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            self._found.problems.append(str(error))

    def try_out(self, role: str, driver: Instrument) -> None:
        if role == "generator":
            self._watch.keep_off()
        self._found.instruments[role] = driver.initialise()
        if role == "generator":
            self._try_generator()
        elif role in ("forward_meter", "reflected_meter"):
            self._try_meter(role)
        elif role in ("switch", "band_switch") and self._rf == "off":
            for channel in self._bench.settings.switch_channels[role]:
                getattr(self._instruments, role).select(channel)

    def try_watchdog(self, section: WatchdogSection) -> None:
        address = watchdog_address(self._bench.settings)
        with contextlib.closing(LineWatchdog(address, section.command, section.answers)) as watchdog:
            watchdog.connect()
            if not (section.answers and self._rf == "off"):
                return
            for _ in range(_FEEDS - 1):
                with contextlib.suppress(NoAnswer):
                    return watchdog.feed()
            watchdog.feed()

    def _try_generator(self) -> None:
        generator = self._instruments.generator
        self._found.problems += _too_strong(self._bench, generator.lowest_dbm)
        with self.noting_problems():
            missing = generator.missing_waveforms(sorted(set(self._bench.waveforms.values())))
            self._found.problems += [_why_missing(name, generator.refused_waveforms.get(name)) for name in missing]
            for signal in self._signals:
                if signal.waveform not in missing:
                    generator.try_out(signal)
        self._watch.turn_off()
        with contained():  # It may take only one connection, which `bench off` must be able to have.
            generator.close()

    def _try_meter(self, role: str) -> None:
        meter: PowerMeter = getattr(self._instruments, role)
        section: MeterSection = getattr(self._bench.settings, role)
        if section.zero and self._rf == "off":
            meter.zero()
        for signal in self._signals:
            meter.tune(signal.frequency_mhz, signal.pulse.period_s if signal.pulse else None)
        strong_dbm = max(section.min_dbm + _STRONG_ABOVE_RANGE_DB, _STRONG_DBM)
        for _ in range(_STRONG_READINGS):
            power_dbm = _reading_dbm(meter)
            if power_dbm <= strong_dbm or self._rf != "off":
                return
        problem = f"{TITLES[role]} shows {power_dbm:.1f} dBm, although RF reads back as off. "
        if section.driver == "commands":
            problem += "Check read, field and unit in its commands. "
        self._found.problems.append(f"{problem}Is it stuck, or does other RF reach its sensor?")

    def _note_rf(self, rf: Rf) -> None:
        self._rf = rf

    def _warn(self, kind: str, text: str, topic: str) -> None:
        self._found.warnings.append(text)


def _reading_dbm(meter: PowerMeter) -> float:
    try:
        return meter.read_dbm()
    except NoSignal:  # With RF off, that is what a working sensor sees.
        return -math.inf


def _why_missing(waveform: str, refusal: str | None) -> str:
    if refusal:
        return f"Generator: waveform '{waveform}' cannot be played. {refusal}"
    return f"Generator: waveform '{waveform}' is not there"


def _signals_to_try(bench: Bench) -> list[Signal]:
    """One pulse and one waveform, and then CW at every frequency."""
    frequencies_mhz = [mhz for mhz in bench.owned_frequencies_mhz if bench.band_at(mhz)]
    if not frequencies_mhz:
        return []
    playable = filter(None, (bench.signal(each, frequencies_mhz[0]) for each in bench.catalogue.modulations))
    modulated = {bool(signal.pulse): signal for signal in playable if signal.pulse or signal.waveform}
    return [*modulated.values(), *map(Signal, frequencies_mhz)]


def _too_strong(bench: Bench, lowest_dbm: float) -> list[str]:
    """Levelling starts at one milliwatt at most, for the highest gain that the bench file allows."""
    if bench.settings.unfilled:
        return []
    for mhz in bench.owned_frequencies_mhz:
        gain_db = bench.gain_db(mhz)
        if gain_db is None:
            continue
        first_dbm = -gain_db - bench.band_of(mhz).settings.gain_tolerance_db
        if first_dbm < lowest_dbm:
            return [
                f"Generator: at {mhz:g} MHz levelling starts at {first_dbm:.0f} dBm or less, and its lowest level is "
                f"{lowest_dbm:g} dBm. Fit an attenuator before the amplifier, and lower gain_db by as much"
            ]
    return []


def _with_advice(bench: Bench, gaps: list[str]) -> list[str]:
    """Calibrating mends every gap but that of frequencies outside all bands, which is listed last."""
    problems = [f"{gap}: run `sarval bench calibrate`" for gap in gaps]
    if any(bench.band_at(mhz) is None for mhz in bench.owned_frequencies_mhz):
        problems[-1] = gaps[-1]
    return problems


def _warnings(bench: Bench, found: BenchCheck) -> list[str]:
    warnings = []
    for role, due in bench.overdue(date.today()).items():
        warnings.append(f"{TITLES.get(role, role)}: its calibration was due on {due}")
    if bench.logistics.lacks_watchdog and not bench.logistics.sar_prompts:
        warnings.append(NO_WATCHDOG)
    commissioning = standing(bench, found.instruments)
    if not commissioning.is_whole and not found.problems:
        warnings.append(f"{commissioning.words} Run `sarval bench commission`.")
    system = bench.settings.system
    if not system.name:
        warnings.append("system.name is empty, so reports will not name the system")
    return warnings


def _signals(space: Space) -> int:
    count = 0
    for source in space.sources():
        for modulation in space.modulations(source):
            count += len(space.powers_dbm(source, modulation))
    return count
