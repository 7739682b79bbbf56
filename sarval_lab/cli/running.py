"""Commands that run the bench: demo, validate, run and remeasure."""

import re
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from sarval_lab.cli import common
from sarval_lab.cli.common import AsJson, BenchFile, MassChoice, OperatorName, Seed, Status
from sequences.errors import InputError

if TYPE_CHECKING:
    from sarval_lab.bench.loading import Bench

commands = typer.Typer()

CampaignOption = Annotated[Path, typer.Option(help="The campaign's folder. The same command again resumes it.")]


@commands.command()
def demo(
    scenario: common.ScenarioChoice = common.ScenarioChoice.ARRAY,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the virtual system and the samples.")] = common.DEMO_SEED,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results. By default a new ./sarval-demo.")
    ] = None,
    mass: MassChoice = MassChoice.TEN,
    as_json: AsJson = False,
) -> None:
    """Run a whole validation on the virtual bench."""
    from sarval_lab.bench.virtual import Simulation, virtual_bench
    from sarval_lab.campaign.opening import ValidationRequest, open_validation

    names = (Path("sarval-demo" + (f"-{number}" if number > 1 else "")) for number in count(1))
    out = out or next(name for name in names if not name.exists())
    with virtual_bench(out / "virtual-bench.toml", Simulation(scenario.value, seed)) as (_, bench):
        open_validation(out, bench, ValidationRequest(seed=seed, mass=mass.mass))
        _carry_out(out, bench, "simulated operator", as_json)


@commands.command()
def validate(
    bench: BenchFile,
    campaign: CampaignOption,
    model: Annotated[Path | None, typer.Option(help="The maker's model: do only the test lab's part.")] = None,
    mass: Annotated[MassChoice | None, typer.Option(help="By default the model's, or 10g.")] = None,
    seed: Seed = None,
    training_size: int = 400,
    test_size: int = 50,
    fit: common.FitOption = common.FitChoice.ROBUST,
    mpe: common.Mpe = None,
    population: common.Population = None,
    settings: common.Settings = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    """Train, confirm, search, measure the critical cases, and report."""
    from sarval_lab.bench.loading import load_bench
    from sarval_lab.campaign.opening import ValidationRequest, open_validation
    from sarval_lab.engine.model_files import load_model
    from sarval_lab.engine.settings import split_settings

    loaded = load_bench(bench)
    fitting, confirming, searching = split_settings(
        {"fit": fit.value, "mpe_db": mpe, "population": population} | common.pairs(settings)
    )
    request = ValidationRequest(
        model=load_model(model, loaded.catalogue) if model else None,
        mass=mass.mass if mass else None,
        seed=seed,
        training_size=training_size,
        test_size=test_size,
        fit=fitting,
        confirm=confirming,
        search=searching,
    )
    open_validation(campaign, loaded, request)
    _carry_out(campaign, loaded, operator, as_json)


@commands.command()
def run(
    file: Annotated[Path, typer.Argument(help="The list: CSV, TSV or xlsx.")],
    bench: BenchFile,
    campaign: CampaignOption,
    mass: MassChoice = MassChoice.TEN,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    """Measure a list of configurations."""
    from sarval_lab.bench.loading import load_bench
    from sarval_lab.campaign.opening import open_list
    from sequences.tables import read_table

    loaded = load_bench(bench)
    open_list(campaign, loaded, read_table(file, loaded.catalogue), mass.mass)
    _carry_out(campaign, loaded, operator, as_json)


@commands.command()
def remeasure(
    campaign: common.CampaignArgument,
    points: Annotated[str, typer.Option(help="Point numbers, as `status` and the report give them: 3,17,40-42.")],
    reason: Annotated[str, typer.Option(help="Why. The report shows it, with both readings.")],
    bench: Annotated[Path | None, typer.Option(help="Measure them now. Otherwise the campaign's run does.")] = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    """Repeat chosen points, with a reason."""
    from sarval_lab.bench.loading import load_bench
    from sarval_lab.campaign.opening import request_repeats
    from sarval_lab.campaign.record import Campaign
    from sarval_lab.locks import is_running

    numbers: list[int] = []
    for part in re.split(r"[,;\s]+", points.strip(" ,;")):
        if not (span := re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part)):
            raise InputError(f"--points takes numbers and ranges such as 3,17,40-42, not '{part}'.")
        first, last = int(span[1]), int(span[2] or span[1])
        if last < first:
            raise InputError(f"--points: the range {part} runs backwards.")
        numbers += range(first, last + 1)
    loaded = load_bench(bench) if bench else None
    with Campaign(campaign) as record:
        request_repeats(record, numbers, reason, common.operator_from(operator))
        simulated = record.simulated
    running = is_running(campaign)
    if loaded and not running:
        _carry_out(campaign, loaded, operator, as_json)
    then = "The run will measure them." if running else "Give the campaign's command again to measure them."
    common.finish(as_json, {"requested": numbers, "simulated": simulated}, f"The request is recorded. {then}")


def _carry_out(directory: Path, bench: "Bench", operator: str | None, as_json: bool) -> NoReturn:
    from sarval_lab.api import write_results
    from sarval_lab.campaign import status
    from sarval_lab.campaign.entries import CHECK_STEPS
    from sarval_lab.campaign.record import Campaign
    from sarval_lab.cli.terminal import supervise
    from sarval_lab.run.controls import Controls
    from sarval_lab.run.session import carry_out

    controls, name = Controls(), common.operator_from(operator)
    outcome = supervise(lambda: carry_out(directory, bench, controls, name), controls, bench, name)
    with Campaign(directory) as campaign:
        data = status.status_of(campaign, outcome.verdict, running=False)
        is_validation = campaign.opened.validation is not None
    lines = [status.as_text(data, outcome.verdict)]
    if not outcome.finished:
        lines.append(f"{outcome.reason} The same command resumes.")
    if is_validation and outcome.measured and not controls.stopped:
        try:
            lines.append(f"Wrote {', '.join(path.name for path in write_results(directory, outcome))} in {directory}.")
        except InputError as error:
            common.warn(f"{error} The record is whole: use `sarval report` and `sarval export`.")
    # A list is only to be measured. Whether it is within the MPE is for `verify` to fail on.
    failed = [
        step for step in outcome.verdict.steps if step.state == "failed" and (is_validation or step.step in CHECK_STEPS)
    ]
    code = Status.STOPPED if not outcome.finished else Status.FAILED if failed else Status.DONE
    data |= {
        "finished": outcome.finished,
        "reason": outcome.reason,
        "campaign": str(directory),
        "rf": controls.live.snapshot.rf,
    }
    common.finish(as_json, data, "\n".join(lines), code if data["rf"] == "off" else Status.STOPPED)
