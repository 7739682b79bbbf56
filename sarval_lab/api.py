"""Whole jobs for Python programs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sarval_lab.amending import Effect, amend_campaign, outlook_of_validation
from sarval_lab.bench.description import Bench
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.turns import turn_at
from sarval_lab.engine.model import Model
from sarval_lab.identity import login_name
from sarval_lab.launch import run_campaign
from sarval_lab.operator.controls import Controls
from sarval_lab.procedures.changing import Change
from sarval_lab.procedures.hunting import open_hunt
from sarval_lab.procedures.listing import open_list
from sarval_lab.procedures.validation import ValidationRequest, open_validation, request_for
from sarval_lab.run.session import Outcome
from sarval_lab.settling import settle
from sequences.configuration import Mass
from sequences.sheets.columns import Choices
from sequences.tables.reading import log_remarks, read_table
from sequences.tables.uncertainties import read_uncertainty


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
    """Runs the three steps, or resumes. It blocks; prompts are answered through `controls.desk`.

    On a resume, what the request leaves at its default is as it was stored.
    """
    open_validation(Path(campaign), bench, _completed(request, Path(campaign)))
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


def plan_validation(
    bench: Bench, request: ValidationRequest | None = None, campaign: str | Path | None = None
) -> dict[str, Any]:
    """What `sarval validate --plan --json` prints. With a `campaign`, it is for the work that is left there."""
    directory = Path(campaign) if campaign else None
    return outlook_of_validation(directory, bench, _completed(request, directory)).as_json()


def amend(
    campaign: str | Path,
    *,
    reason: str,
    uncertainty: float | str | Path | Sequence[str] | None = None,
    exchange: str | Sequence[str] = (),
    without: str | Sequence[str] = (),
    more_training: int | None = None,
    by_hand: bool = False,
    operator: str | None = None,
    preview: bool = False,
) -> Effect:
    """As `sarval amend`. The result has `verdict`, `hours` and `lines`. With `preview`, nothing is stored."""
    directory = Path(campaign)
    with Campaign(directory) as record:
        catalogue = record.opened.catalogue
    change = Change(
        uncertainty=None if uncertainty is None else read_uncertainty(uncertainty, catalogue),
        exchange=[exchange] if isinstance(exchange, str) else exchange,
        without=[without] if isinstance(without, str) else without,
        more_training=more_training,
        by_hand=by_hand,
    )
    effect = amend_campaign(directory, change, reason, operator or login_name(), agrees=lambda _: not preview)
    if effect.is_stored:
        with turn_at(directory) as record:
            settle(record)
    return effect


def _completed(request: ValidationRequest | None, directory: Path | None) -> ValidationRequest:
    usual = ValidationRequest()
    given = {name: value for name, value in vars(request or usual).items() if value != getattr(usual, name)}
    return request_for(directory, **given)
