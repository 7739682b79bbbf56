"""A whole commissioning, and its transcript."""

import logging
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path

from drivers.errors import InstrumentError
from drivers.link import TRANSCRIPT
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import TITLES, require_connections
from sarval_lab.bench.limits import Limits
from sarval_lab.faults import Fault, Stopped
from sarval_lab.identity import software_version
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.prompts import handwork_prompt, with_band
from sarval_lab.station.commissioning import chain, signals, traits, without_rf
from sarval_lab.station.commissioning.lines import Line
from sarval_lab.station.commissioning.probe import Probe
from sarval_lab.station.commissioning.results import Commissioning, add_run, basis_of, earlier_runs
from sarval_lab.station.station import Station, Surroundings, open_station
from sequences.configuration import Configuration
from sequences.errors import InputError

# The weakest signal that is tested lies about 27 dB under the limit, and must stand clear of the sensor's noise.
_ABOVE_FLOOR_DB = 38.0
_USUAL_MHZ = 2450.0
_USUAL_DISTANCES_MM = (10, 15)

Test = Callable[[], Iterator[Line]]


def transcript_path(bench: Bench) -> Path:
    return bench.path.with_name(f"{bench.path.stem}-commissioning-{datetime.now():%Y%m%d-%H%M%S}.txt")


def commission(
    bench: Bench,
    controls: Controls,
    surroundings: Surroundings,
    operator: str,
    *,
    power_dbm: float,
    source: str | None,
    transcript: Path,
) -> Commissioning:
    """No power that the forward meter shows, mean or peak, is above `power_dbm`. The transcript is always kept."""
    require_connections(bench)
    earlier_runs(bench)
    centre = _configuration(bench, source, power_dbm)
    window = Limits(bench).window(centre)
    limit_dbm = min(power_dbm, window.high_dbm)
    mhz = centre.frequency_mhz
    loss_db = bench.loss_db("forward", 0, mhz) or 0
    lowest_dbm = bench.settings.forward_meter.min_dbm + loss_db + _ABOVE_FLOOR_DB
    if limit_dbm < lowest_dbm:
        cause = "--power" if limit_dbm == power_dbm else window.high_cause
        raise InputError(
            f"At {limit_dbm:g} dBm, set by {cause}, the forward sensor would see too little. "
            f"It needs {lowest_dbm:.0f} dBm."
        )
    with _transcribing(transcript, bench), open_station(bench, controls, surroundings) as station:
        identities = station.initialise()
        for role, identity in identities.items():
            TRANSCRIPT.info("%s: %s", TITLES[role], identity)
        prompt = handwork_prompt(1, len(bench.settings.slots), None, centre)
        if not station.ask(with_band(prompt, bench.logistics.bands.get(centre.antenna, ""))).done:
            raise Stopped
        probe = Probe(station, mhz, limit_dbm)
        lines = _run(station, "Zeroing", partial(without_rf.zeroing, station))
        lines += _run(station, "The sensors' noise", partial(traits.noise, probe))
        lines += _run(station, "The positioner", partial(without_rf.directions, station, centre))
        first = _run(station, "The amplifier's gain", partial(chain.gain, probe, centre.setup))
        lines += first
        if len(first) > 1 and first[1].passed:
            for name, test in _WITH_POWER.items():
                if test is traits.full_power and any(line.passed is False for line in lines):
                    lines.append(Line.noted(name, "not tested until that is mended."))
                else:
                    lines += _run(station, name, partial(test, probe))
        else:
            lines.append(Line.noted("All else", "not tested until that is mended."))
        run = Commissioning(
            time=station.now(),
            operator=operator,
            simulated=bench.simulated,
            band=probe.band.settings.name,
            source=centre.source,
            limit_dbm=limit_dbm,
            basis=basis_of(bench, identities),
            lines=tuple(lines),
            traits=probe.traits,
        )
    add_run(bench, run)
    return run


_WITH_POWER: dict[str, Callable[[Probe], Iterator[Line]]] = {
    "RF goes off": chain.turning_off,
    "The meters": chain.meters,
    "The generator's steps": traits.level_step,
    "The amplifier's compression": chain.compression,
    "The pulse": signals.pulse,
    "The waveforms": signals.waveforms,
    "Full power": traits.full_power,
    "The generator's own limit": signals.own_limit,
    "The watchdog": chain.watchdog,
}


def _run(station: Station, name: str, test: Test) -> list[Line]:
    """A fault fails this test alone."""
    lines: list[Line] = []
    station.status.say("info", f"Testing: {name[0].lower() + name[1:] if name[1].islower() else name}.")
    TRANSCRIPT.info("--- %s", name)
    try:
        lines.extend(test())
    except (InstrumentError, Fault) as error:
        station.controls.check()
        lines.append(Line(name=name, passed=False, found=str(error)))
        station.initialise()
    for line in lines:
        TRANSCRIPT.info("%s", line)
    return lines


def _configuration(bench: Bench, name: str | None, power_dbm: float) -> Configuration:
    """CW on the named source, or else on the first system check's, or else on an owned dipole near 2450 MHz."""
    catalogue = bench.catalogue
    check = bench.system_check()
    wanted = name or (check and check.source)
    sources = catalogue.named(wanted) if wanted else catalogue.sources
    owned = [each for each in sources if each.antenna in bench.antennas and bench.band_at(each.frequency_mhz)]
    if not owned or catalogue.carrier is None:
        raise InputError(f"{bench.path} has no antenna {wanted or 'at all'} in any of its bands, or no CW.")
    best = min(
        owned,
        key=lambda each: (
            each.kind != "dipole",
            abs(each.frequency_mhz - _USUAL_MHZ),
            each.distance_mm not in _USUAL_DISTANCES_MM,
        ),
    )
    return best.configuration(catalogue.carrier, power_dbm)


@contextmanager
def _transcribing(path: Path, bench: Bench) -> Iterator[None]:
    try:
        handler = logging.FileHandler(path, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    level = TRANSCRIPT.level
    TRANSCRIPT.addHandler(handler)
    TRANSCRIPT.setLevel(logging.DEBUG)
    try:
        versions = f"sarval-lab {software_version()}, Python {platform.python_version()}, {platform.platform()}"
        mark = "SIMULATED. " if bench.simulated else ""
        TRANSCRIPT.info("%sCommissioning with %s.\n%s", mark, versions, bench.public_text)
        TRANSCRIPT.info("'>' is sent, '<' is received, '!' is an error. The guard's own connection is not shown.")
        yield
    except BaseException as error:
        TRANSCRIPT.info("Ended early: %s %s", type(error).__name__, error)
        raise
    finally:
        TRANSCRIPT.setLevel(level)
        TRANSCRIPT.removeHandler(handler)
        handler.close()
