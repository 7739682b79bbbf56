"""A campaign's results as a table, in the order of the user's list."""

from datetime import datetime
from pathlib import Path

from sarval_lab.campaign.entries import Failure, Reading, RepeatRequested, SetAside, Step
from sarval_lab.campaign.record import Campaign, Event, Point
from sequences.configuration import MASSES, SITE_COLUMNS
from sequences.errors import InputError
from sequences.writing import Cell, write_table

_RESULT_COLUMNS = ["sar1g", "u1g", "sar10g", "u10g"]
_FULL_COLUMNS = [
    *("point", "step", "outcome", "reason", "time", "operator", "slot"),
    *("deviation1g_db", "limit1g_db", "deviation10g_db", "limit10g_db", "raw_sar1g", "raw_sar10g"),
    *("delivered_dbm", "reflected_dbm", "forward_drift_db", "generator_dbm", "levelling_readings"),
    *("system_u1g", "system_u10g", "system_drift_db", "liquid_c"),
]


def export(campaign: Campaign, path: Path, *, step: Step | None = None, full: bool = False) -> int:
    """Writes the points that have a result, and says how many. The site refuses empty cells.

    `full` writes every point instead, with a row for everything that happened to it.
    """
    points = chosen_points(campaign, step, full)
    if not points and step != "critical":
        raise InputError(f"{campaign.directory} has no {step} points.")
    header = [
        *SITE_COLUMNS,
        *(["pass"] if step == "critical" else []),
        *_RESULT_COLUMNS,
        *(_FULL_COLUMNS if full else []),
    ]
    if campaign.simulated:
        header.append("simulated")
    risks = _failure_percents(campaign) if step == "critical" else {}
    rows = []
    for point in points:
        common = {**point.configuration.site_row(), "pass": risks.get(point.number), "simulated": "yes"}
        events: tuple[Event | None, ...] = (
            (point.history or (None,)) if full else (point.counted,) if point.counted else ()
        )
        for event in events:
            cells = common | _cells(campaign, point, event)
            rows.append([cells.get(column) for column in header])
    write_table(path, header, rows)
    return sum(point.counted is not None for point in points)


def chosen_points(campaign: Campaign, step: Step | None, full: bool) -> list[Point]:
    if step:
        return campaign.of_step(step)
    return campaign.points if full else campaign.main_points


def outcome_of(point: Point, event: Event | None) -> str:
    if isinstance(event, Reading):
        return f"{event.purpose} reading, {'counted' if event is point.counted else 'not counted'}"
    names = {Failure: "failed attempt", SetAside: "set aside", RepeatRequested: "repeat requested"}
    return names[type(event)] if event else "not measured"


def _cells(campaign: Campaign, point: Point, event: Event | None) -> dict[str, Cell]:
    cells: dict[str, Cell] = {"point": point.number, "step": point.step, "outcome": outcome_of(point, event)}
    if event is None:
        return cells
    cells["time"] = datetime.fromtimestamp(event.time).astimezone().isoformat(timespec="seconds")
    cells |= {name: getattr(event, name, None) for name in ("reason", "operator", "slot", "levelling_readings")}
    if result := event.result if isinstance(event, Reading) else getattr(event, "doubtful", None):
        cells |= {"raw_sar1g": result.sar1g, "raw_sar10g": result.sar10g, "liquid_c": result.liquid_c}
        cells |= {"system_u1g": result.u1g, "system_u10g": result.u10g, "system_drift_db": result.drift_db}
    if isinstance(event, Reading):
        cells |= {
            name: getattr(event, name)
            for name in ("delivered_dbm", "reflected_dbm", "forward_drift_db", "generator_dbm")
        }
        for mass in MASSES:
            measured = campaign.measurement(point, event, mass)
            cells |= {f"sar{mass}": float(f"{measured.sar_w_kg:.8g}"), f"u{mass}": measured.uncertainty}
            cells |= {
                f"deviation{mass}_db": round(measured.deviation_db, 4),
                f"limit{mass}_db": round(measured.mpe_db, 4),
            }
    return cells


def _failure_percents(campaign: Campaign) -> dict[int, float]:
    from sarval_lab.campaign.verdict import judge
    from sarval_lab.engine.model import Model

    points, modelled = campaign.of_step("critical"), campaign.analyses.get("training")
    model = Model.model_validate(modelled.result) if modelled else judge(campaign).model
    if model is None or campaign.opened.validation is None:
        return {}
    mpe_db = campaign.opened.validation.settings["search"]["mpe_db"]
    predictions = model.predict([point.configuration for point in points], mpe_db)
    return {point.number: round(each.failure_percent, 2) for point, each in zip(points, predictions, strict=True)}
