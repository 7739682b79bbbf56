"""Whole jobs for Python programs: measure a list, validate, and read the results."""

from pathlib import Path

from sarval_lab.bench.loading import Bench
from sarval_lab.campaign.entries import Step
from sarval_lab.campaign.export import export
from sarval_lab.campaign.opening import RESULT_FILES, ValidationRequest, open_list, open_validation
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.verdict import VALIDATION_STEPS
from sarval_lab.run.controls import Controls
from sarval_lab.run.session import Outcome, carry_out
from sequences.configuration import Mass
from sequences.tables import read_table


def run_list(
    table: str | Path,
    bench: Bench,
    campaign: str | Path,
    *,
    mass: Mass = "10g",
    operator: str | None = None,
    controls: Controls | None = None,
) -> Outcome:
    """Measures a file's configurations, or resumes. It blocks; prompts are answered through `controls.desk`."""
    open_list(Path(campaign), bench, read_table(table, bench.catalogue), mass)
    return carry_out(Path(campaign), bench, controls, operator)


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
    return carry_out(Path(campaign), bench, controls, operator)


def export_campaign(campaign: str | Path, path: str | Path, *, step: Step | None = None, full: bool = False) -> int:
    """Writes a CSV, TSV or xlsx table, and says how many of its points have a result."""
    with Campaign(campaign) as record:
        return export(record, Path(path), step=step, full=full)


def report_campaign(campaign: str | Path, path: str | Path) -> None:
    """Writes the PDF report."""
    from sarval_lab.reports.content import of_campaign  # Slow to import, and a run has no need of them.
    from sarval_lab.reports.pdf import write_report

    with Campaign(campaign) as record:
        write_report(of_campaign(record), Path(path))


def write_results(directory: Path, outcome: Outcome) -> list[Path]:
    """Leaves a validation's model, tables and report beside its record."""
    from sarval_lab.engine.model_files import save_model

    paths, written = {kind: directory / name for kind, name in RESULT_FILES.items()}, []
    if outcome.verdict.model:
        save_model(outcome.verdict.model, paths["model"])
        written.append(paths["model"])
    with Campaign(directory) as record:
        for step in VALIDATION_STEPS:
            if any(point.counted for point in record.of_step(step)):
                export(record, paths[step], step=step)
                written.append(paths[step])
    report_campaign(directory, paths["report"])
    return [*written, paths["report"]]
