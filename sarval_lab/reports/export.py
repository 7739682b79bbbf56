"""A campaign's results as a table, in the order of the user's list."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from sarval_lab.campaign.entries import (
    Attempted,
    Confirmed,
    Failure,
    Reading,
    RepeatRequested,
    RepeatWithdrawn,
    SetAside,
)
from sarval_lab.campaign.points import Event, Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.registry import procedure_of
from sequences.configuration import MASSES, SITE_COLUMNS, Mass, spaced
from sequences.errors import InputError
from sequences.judging import Result, Yardstick
from sequences.tables.writing import Cell, write_table

_OBSERVED = (
    *("slot", "delivered_dbm", "reflected_dbm", "forward_drift_db", "generator_dbm", "levelling_readings"),
    "power_uncertainty_db",
)
_MAX_REPLY_CHARACTERS = 30_000  # A spreadsheet's cell holds little more. The record has all of it.
_FULL_COLUMNS = [
    *("point", "step", "outcome", "reason", "time", "operator", "slot"),
    *("deviation1g_db", "limit1g_db", "deviation10g_db", "limit10g_db", "raw_sar1g", "raw_sar10g"),
    *("delivered_dbm", "reflected_dbm", "forward_drift_db", "generator_dbm", "levelling_readings"),
    *("system_u1g", "system_u10g", "system_drift_db", "liquid_c", "system_reply", "power_uncertainty_db"),
]
_OUTCOMES = {
    Attempted: "attempt without a result",
    Failure: "failed attempt",
    SetAside: "set aside",
    RepeatRequested: "repeat requested",
    RepeatWithdrawn: "repeat withdrawn",
    Confirmed: "doubtful result confirmed",
}


def export_campaign(campaign: str | Path, path: str | Path, *, step: str | None = None, full: bool = False) -> int:
    """Writes a CSV, TSV or xlsx table, and says how many of its points have a result."""
    with Campaign(campaign) as record:
        return export(record, Path(path), step=step, full=full)


def export(campaign: Campaign, path: Path, *, step: str | None = None, full: bool = False) -> int:
    """Writes the points that have a result, and says how many. The site refuses empty cells.

    `full` writes every point instead, with a row for everything that happened to it.
    """
    if not full:  # Such a table would pass `verify`.
        campaign.require_intact()
    points = chosen_points(campaign, step, full)
    step_columns = {}
    if step:
        chosen = procedure_of(campaign).step(campaign, step)
        if not points and not chosen.may_be_empty:
            raise InputError(f"{campaign.directory} has no {step} points.")
        step_columns = chosen.export_columns(campaign)
    header = _header(campaign, points, step_columns, full)
    yardstick_of = procedure_of(campaign).yardsticks(campaign)
    rows = []
    for point in points:
        common: dict[str, Cell] = {**point.configuration.site_row(), "simulated": "yes"}
        for column, values in step_columns.items():
            common[column] = values.get(point.number)
        yardstick = yardstick_of(point)
        for event in _events(point, full):
            cells = common | _cells(campaign, point, event, yardstick)
            if not full:
                for mass, reading in point.counted_at(yardstick).items():
                    cells |= _mass_cells(campaign, point, reading, mass)
            rows.append([cells.get(column) for column in header])
    write_table(path, header, rows)
    return sum(point.counted is not None for point in points)


def chosen_points(campaign: Campaign, step: str | None, full: bool) -> list[Point]:
    if step:
        return campaign.of_step(step)
    if full:
        return campaign.points
    return campaign.main_points


def outcome_of(point: Point, event: Event | None, yardstick: Yardstick) -> str:
    if event is None:
        return "left out" if point.left_out else "not measured"
    if isinstance(event, Reading):
        return f"{event.purpose} reading, {_standing(point, event, yardstick)}"
    if isinstance(event, RepeatRequested) and _is_correction(point, event):
        return "correction"
    return _OUTCOMES[type(event)]


def _standing(point: Point, reading: Reading, yardstick: Yardstick) -> str:
    masses = point.masses_counted(reading, yardstick)
    if not masses:
        return "not counted"
    if len(masses) < len(reading.result.values):
        return f"counted at {spaced(masses[0])}"
    return "counted"


def _is_correction(point: Point, request: RepeatRequested) -> bool:
    """A correction is stored as a request and a reading of the same time."""
    return any(each.time == request.time and each.purpose == "corrected" for each in point.readings)


def _header(campaign: Campaign, points: Sequence[Point], step_columns: Iterable[str], full: bool) -> list[str]:
    header = [*SITE_COLUMNS, *step_columns]
    results = [point.counted.result for point in points if point.counted]
    for mass in MASSES:
        if full or all(mass in each.values for each in results):
            header += [f"sar{mass}", f"u{mass}"]
    if full:
        header += _FULL_COLUMNS
    if campaign.simulated:
        header.append("simulated")
    return header


def _events(point: Point, full: bool) -> Sequence[Event | None]:
    """One for each row of this point. None stands for the row of a point to which nothing has happened."""
    if full:
        return point.history or [None]
    if point.counted:
        return [point.counted]
    return []


def _cells(campaign: Campaign, point: Point, event: Event | None, yardstick: Yardstick) -> dict[str, Cell]:
    cells: dict[str, Cell] = {"point": point.number, "step": point.step}
    cells["outcome"] = outcome_of(point, event, yardstick)
    if event is None:
        return cells
    cells["time"] = datetime.fromtimestamp(event.time).astimezone().isoformat(timespec="seconds")
    cells["reason"] = getattr(event, "reason", None)
    cells["operator"] = getattr(event, "operator", None)
    if isinstance(event, Failure) and event.doubtful:
        cells |= _raw_cells(event.doubtful)
    if isinstance(event, Reading):
        cells |= _raw_cells(event.result)
        if not campaign.chain.damage:
            cells |= _reading_cells(campaign, point, event)
    return cells


def _raw_cells(result: Result) -> dict[str, Cell]:
    """A result as the system gave it."""
    return {
        "raw_sar1g": result.sar1g,
        "raw_sar10g": result.sar10g,
        "system_u1g": result.u1g,
        "system_u10g": result.u10g,
        "system_drift_db": result.drift_db,
        "liquid_c": result.liquid_c,
        "system_reply": result.original[:_MAX_REPLY_CHARACTERS],
    }


def _reading_cells(campaign: Campaign, point: Point, reading: Reading) -> dict[str, Cell]:
    """What the bench observed, and each mass against its limit."""
    cells: dict[str, Cell] = {}
    if reading.is_observed:
        cells |= {name: getattr(reading, name) for name in _OBSERVED}
    for mass in reading.result.values:
        cells |= _mass_cells(campaign, point, reading, mass)
    return cells


def _mass_cells(campaign: Campaign, point: Point, reading: Reading, mass: Mass) -> dict[str, Cell]:
    measured = campaign.measurement(point, reading, mass)
    return {
        f"sar{mass}": float(f"{measured.sar_w_kg:.8g}"),
        f"u{mass}": measured.uncertainty,
        f"deviation{mass}_db": round(measured.deviation_db, 4),
        f"limit{mass}_db": round(measured.mpe_db, 4),
    }
