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
from sarval_lab.safety.alarm import FOUND_ON, is_valid
from sarval_lab.safety.off import keep_off
from sarval_lab.station.commissioning.results import standing
from sequences.planning.timetable import NO_WATCHDOG
from sequences.sampling.space import Space


@dataclass
class BenchCheck:
    instruments: dict[str, Identity] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_bench(bench: Bench) -> BenchCheck:
    found, settings, unusable = BenchCheck(), bench.settings, unusable_connections(bench)
    found.problems += [*settings.unfilled_problems, *unusable.values()]
    with (
        bench_lock(settings.generator.resource),
        contextlib.closing(build_instruments(bench, steady_s)) as instruments,
    ):
        for role, driver in instruments.by_role.items():
            if role not in unusable:
                try:
                    if role == "generator" and keep_off(instruments.generator):
                        found.warnings.append(FOUND_ON)
                    found.instruments[role] = driver.initialise()
                    found.problems += _try_out(bench, instruments, role)
                except InstrumentError as error:
                    found.problems.append(str(error))
    if instruments.sar is None:
        found.instruments["sar"] = declared_identity(settings)
    limits = Limits(bench)
    gaps = limits.uncalibrated()
    found.problems += [gap if gap.startswith("no band") else f"{gap}: run `sarval bench calibrate`" for gap in gaps]
    for check in () if gaps or settings.unfilled else bench.checks:
        found.problems += [f"system_check, {check.source}: {problem}" for problem in limits.problems(check)]
    urls = enumerate(settings.notify.urls, start=1)
    found.problems += [f"notify.urls: Apprise does not understand address {n}" for n, url in urls if not is_valid(url)]

    overdue = bench.overdue(date.today()).items()
    found.warnings += [f"{TITLES.get(role, role)}: its calibration was due on {due}" for role, due in overdue]
    if bench.logistics.lacks_watchdog and not bench.logistics.sar_prompts:
        found.warnings.append(NO_WATCHDOG)
    is_commissioned, words = standing(bench, found.instruments)
    if not (is_commissioned or found.problems):
        found.warnings.append(f"{words} Run `sarval bench commission`.")
    if not settings.system.name:
        found.warnings.append("system.name is empty, so reports will not name the system")
    reachable, whole = _signals(limits.space()), _signals(Space(bench.catalogue, bench.antennas))
    if not (gaps or settings.unfilled) and reachable < whole:
        found.warnings.append(f"a sample can use only {reachable:,} of the {whole:,} signals of the owned antennas")
    return found


def _try_out(bench: Bench, instruments: Instruments, role: str) -> list[str]:
    if role == "generator":
        missing = instruments.generator.missing_waveforms(sorted(set(bench.waveforms.values())))
        return [f"Generator: waveform '{name}' is not there" for name in missing]
    if role.endswith("meter"):
        with contextlib.suppress(NoSignal):  # With RF off, that is what a working sensor sees.
            getattr(instruments, role).read_dbm()
    return []


def _signals(space: Space) -> int:
    return sum(len(space.powers_dbm(source, each)) for source in space.sources() for each in space.modulations(source))
