"""The files that a finished campaign gives: its report, its model and its tables."""

from collections.abc import Mapping
from pathlib import Path

from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.model_files import save_model
from sarval_lab.procedures.earlier_validations import model_to_hand_on
from sarval_lab.procedures.procedure import MODEL_FILE, REPORT_FILE
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.reports.content import of_campaign
from sarval_lab.reports.export import export
from sarval_lab.reports.pdf import write_report
from sequences.errors import InputError


def report_campaign(campaign: str | Path, path: str | Path, *, details: Mapping[str, str] | None = None) -> None:
    """Writes the PDF report. `details` override what the bench file gave for page one, such as the customer."""
    with Campaign(campaign) as record:
        write_report(of_campaign(record, details), Path(path))


def write_results(campaign: Campaign) -> list[Path]:
    """Leaves the model, a table for each step and the report beside the record."""
    content = of_campaign(campaign)
    written = []
    model = model_to_hand_on(campaign, content.verdict)
    if model:
        model_file = campaign.directory / MODEL_FILE
        save_model(model, model_file)
        written.append(model_file)
    elif campaign.amendments and not campaign.chain.damage:  # It is that of an earlier try.
        _remove(campaign.directory / MODEL_FILE)
    for step in procedure_of(campaign).main_steps:
        table = campaign.directory / f"{step.name}.csv"
        if any(point.counted for point in campaign.of_step(step.name)):
            export(campaign, table, step=step.name)
            written.append(table)
        elif campaign.amendments and not campaign.chain.damage:
            _remove(table)
    report = campaign.directory / REPORT_FILE
    write_report(content, report)
    return [*written, report]


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} is out of date, and cannot be removed: {error.strerror}.") from None
