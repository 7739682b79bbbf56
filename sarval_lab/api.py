"""Whole jobs for Python programs."""

from collections.abc import Mapping
from pathlib import Path

from sarval_lab.bench.description import Bench
from sarval_lab.engine.model import Model
from sarval_lab.launch import run_campaign
from sarval_lab.operator.controls import Controls
from sarval_lab.procedures.hunting import open_hunt
from sarval_lab.procedures.listing import open_list
from sarval_lab.procedures.validation import ValidationRequest, open_validation
from sarval_lab.run.session import Outcome
from sequences.configuration import Mass
from sequences.sheets.columns import Choices
from sequences.tables.reading import log_remarks, read_table


def run_list(
    table: str | Path,
    bench: Bench,
    campaign: str | Path,
    *,
    mass: Mass = "10g",
    operator: str | None = None,
    controls: Controls | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Outcome:
    """Measures a file's configurations, or resumes. It blocks; prompts are answered through `controls.desk`."""
    listed = read_table(table, bench.catalogue, choices=Choices(sheet, columns or {}))
    log_remarks(listed)
    open_list(Path(campaign), bench, listed, mass)
    return run_campaign(Path(campaign), bench, controls, operator)


def validate(
    bench: Bench,
    campaign: str | Path,
    request: ValidationRequest | None = None,
    *,
    operator: str | None = None,
    controls: Controls | None = None,
) -> Outcome:
    """Runs the three steps, or resumes. It blocks; prompts are answered through `controls.desk`."""
    open_validation(Path(campaign), bench, request or ValidationRequest())
    return run_campaign(Path(campaign), bench, controls, operator)


def hunt(
    model: Model | str | Path,
    bench: Bench,
    campaign: str | Path,
    *,
    points: int | None = None,
    hours: float | None = None,
    seed: int | None = None,
    operator: str | None = None,
    controls: Controls | None = None,
) -> Outcome:
    """Hunts for failures, or resumes. `model` may be a model's file, or a validation's folder. It blocks."""
    open_hunt(Path(campaign), bench, model if isinstance(model, Model) else Path(model), points, hours, seed)
    return run_campaign(Path(campaign), bench, controls, operator)
