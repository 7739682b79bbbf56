"""Starts work on a bench, real or virtual. Every way in comes through here."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from sarval_lab.bench.description import Bench
from sarval_lab.clashes import naming_clashes
from sarval_lab.clock import RealClock
from sarval_lab.identity import login_name
from sarval_lab.operator.controls import Controls
from sarval_lab.run.session import Outcome, carry_out
from sarval_lab.station.calibration import calibrate
from sarval_lab.station.commissioning.results import Commissioning
from sarval_lab.station.commissioning.session import commission
from sarval_lab.station.station import Surroundings


def _surroundings(bench: Bench, controls: Controls) -> AbstractContextManager[Surroundings]:
    simulation = bench.settings.simulation
    if simulation is None:
        return nullcontext(Surroundings(RealClock(), controls.desk))
    with naming_clashes():
        from sarval_lab.virtual.surroundings import virtual_surroundings  # noqa: PLC0415 - a real run never loads it

    return virtual_surroundings(simulation, controls.desk)


def run_campaign(
    directory: Path,
    bench: Bench,
    controls: Controls | None = None,
    operator: str | None = None,
    *,
    locked: bool = False,
) -> Outcome:
    """Blocks until the campaign ends or is stopped. `locked` says that the caller holds the bench's lock."""
    controls = controls or Controls()
    if operator is None:
        operator = login_name()
    with _surroundings(bench, controls) as surroundings:
        return carry_out(directory, bench, controls, surroundings, operator, locked=locked)


def calibrate_bench(
    bench: Bench, controls: Controls, operator: str, *, power_dbm: float = 5, pad_db: float = 0
) -> list[Path]:
    """Blocks until the loss tables are stored, and gives their paths."""
    with _surroundings(bench, controls) as surroundings:
        return calibrate(bench, controls, surroundings, operator, power_dbm=power_dbm, pad_db=pad_db)


def commission_bench(
    bench: Bench,
    controls: Controls,
    operator: str,
    transcript: Path,
    *,
    power_dbm: float = 20,
    source: str | None = None,
) -> Commissioning:
    """Blocks until every test is done, and its result is stored beside the bench file."""
    with _surroundings(bench, controls) as surroundings:
        return commission(
            bench, controls, surroundings, operator, power_dbm=power_dbm, source=source, transcript=transcript
        )
