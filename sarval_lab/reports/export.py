"""A campaign's results as a table, in the order of the user's list."""

from datetime import datetime
from pathlib import Path

from drivers.roles import SarResult
from sarval_lab.campaign.entries import Attempted, Failure, Reading, RepeatRequested, SetAside, sar_w_kg
from sarval_lab.campaign.record import Campaign, Event, Point
from sarval_lab.procedures.registry import procedure_of
from sequences.configuration import MASSES, SITE_COLUMNS
from sequences.errors import InputError
from sequences.tables.writing import Cell, write_table

_OBSERVED = ("slot", "delivered_dbm", "reflected_dbm", "forward_drift_db", "generator_dbm", "levelling_readings")
_MAX_REPLY_CHARACTERS = 30_000  # A spreadsheet's cell holds little more. The record has all of it.
_FULL_COLUMNS = [
    *("point", "step", "outcome", "reason", "time", "operator", "slot"),
    *("deviation1g_db", "limit1g_db", "deviation10g_db", "limit10g_db", "raw_sar1g", "raw_sar10g"),
    *("delivered_dbm", "reflected_dbm", "forward_drift_db", "generator_dbm", "levelling_readings"),
    *("system_u1g", "system_u10g", "system_drift_db", "liquid_c", "system_reply"),
]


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
    chosen = procedure_of(campaign).step(campaign, step) if step else None
    if chosen and not (points or chosen.may_be_empty):
        raise InputError(f"{campaign.directory} has no {step} points.")
    extra = chosen.export_columns(campaign) if chosen else {}
    counted = [point.counted.result for point in points if point.counted]
    masses = [mass for mass in MASSES if full or all(sar_w_kg(each, mass) for each in counted)]
    header = [
        *SITE_COLUMNS,
        *extra,
        *(f"{name}{mass}" for mass in masses for name in ("sar", "u")),
        *(_FULL_COLUMNS if full else []),
    ]
    if campaign.simulated:
        header.append("simulated")
    rows = []
    for point in points:
        common: dict[str, Cell] = {**point.configuration.site_row(), "simulated": "yes"}
        common |= {column: values.get(point.number) for column, values in extra.items()}
        events: tuple[Event | None, ...] = (
            (point.history or (None,)) if full else (point.counted,) if point.counted else ()
        )
        for event in events:
            cells = common | _cells(campaign, point, event)
            rows.append([cells.get(column) for column in header])
    write_table(path, header, rows)
    return sum(point.counted is not None for point in points)


def chosen_points(campaign: Campaign, step: str | None, full: bool) -> list[Point]:
    if step:
        return campaign.of_step(step)
    return campaign.points if full else campaign.main_points


def outcome_of(point: Point, event: Event | None) -> str:
    if isinstance(event, Reading):
        return f"{event.purpose} reading, {'counted' if event is point.counted else 'not counted'}"
    names = {
        Attempted: "attempt without a result",
        Failure: "failed attempt",
        SetAside: "set aside",
        RepeatRequested: "repeat requested",
    }
    if isinstance(event, RepeatRequested) and any(
        each.time == event.time and each.purpose == "corrected" for each in point.readings
    ):
        return "correction"
    return names[type(event)] if event else "left out" if point.left_out else "not measured"


def _cells(campaign: Campaign, point: Point, event: Event | None) -> dict[str, Cell]:
    cells: dict[str, Cell] = {"point": point.number, "step": point.step, "outcome": outcome_of(point, event)}
    if event is None:
        return cells
    cells["time"] = datetime.fromtimestamp(event.time).astimezone().isoformat(timespec="seconds")
    cells |= {name: getattr(event, name, None) for name in ("reason", "operator")}
    if result := event.result if isinstance(event, Reading) else getattr(event, "doubtful", None):
        cells |= {f"raw_sar{mass}": sar_w_kg(result, mass) for mass in MASSES}
        if isinstance(result, SarResult):
            cells |= {"system_u1g": result.u1g, "system_u10g": result.u10g}
            cells |= {"system_drift_db": result.drift_db, "liquid_c": result.liquid_c}
        cells["system_reply"] = result.original[:_MAX_REPLY_CHARACTERS]
    if isinstance(event, Reading) and not campaign.chain.damage:
        cells |= {name: getattr(event, name) for name in _OBSERVED if not campaign.opened.by_hand}
        for mass in (each for each in MASSES if sar_w_kg(event.result, each)):
            measured = campaign.measurement(point, event, mass)
            cells |= {f"sar{mass}": float(f"{measured.sar_w_kg:.8g}"), f"u{mass}": measured.uncertainty}
            cells |= {
                f"deviation{mass}_db": round(measured.deviation_db, 4),
                f"limit{mass}_db": round(measured.mpe_db, 4),
            }
    return cells
