"""Asks every instrument who it is, and lists all that is wrong with a bench. RF stays off and nothing moves."""

import contextlib
from dataclasses import dataclass, field
from datetime import date

from drivers.errors import InstrumentError, NoSignal
from drivers.roles import Identity
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import TITLES, Instruments, build_instruments, declared_identity, unusable_connections
from sarval_lab.bench.limits import Limits
from sarval_lab.clock import steady_s
from sarval_lab.locks import bench_lock
from sarval_lab.safety.notifications import is_valid
from sarval_lab.safety.off_watch import OffWatch
from sarval_lab.station.commissioning.results import standing
from sarval_lab.station.station import closing_quietly
from sequences.planning.timetable import NO_WATCHDOG
from sequences.sampling.space import Space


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
        watch = OffWatch(instruments.generator, lambda rf: None, lambda kind, text, topic: found.warnings.append(text))
        for role, driver in instruments.by_role.items():
            if role in unusable:
                continue
            try:
                if role == "generator":
                    watch.keep_off()
                found.instruments[role] = driver.initialise()
                found.problems += _try_out(bench, instruments, role)
            except InstrumentError as error:
                found.problems.append(str(error))
    if instruments.sar is None:
        found.instruments["sar"] = declared_identity(settings)


def _try_out(bench: Bench, instruments: Instruments, role: str) -> list[str]:
    if role == "generator":
        missing = instruments.generator.missing_waveforms(sorted(set(bench.waveforms.values())))
        return [f"Generator: waveform '{name}' is not there" for name in missing]
    if role in ("forward_meter", "reflected_meter"):
        with contextlib.suppress(NoSignal):  # With RF off, that is what a working sensor sees.
            getattr(instruments, role).read_dbm()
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
