"""Commands on lists of configurations and measurements: sample, plan and verify."""

from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli import common
from sarval_lab.cli.common import AsJson, CatalogueFiles, MassChoice, OptionalBench, Output, Seed, Status
from sequences.errors import InputError

commands = typer.Typer()


@commands.command()
def sample(
    output: Output,
    size: Annotated[int, typer.Option(help="How many configurations.")] = 400,
    seed: Seed = None,
    bench: OptionalBench = None,
    catalogue: CatalogueFiles = None,
    model: Annotated[Path | None, typer.Option(help="Draw test points: in this model's area, and new to it.")] = None,
    exclude: Annotated[Path | None, typer.Option(help="A list whose points must not be drawn.")] = None,
    area: Annotated[
        tuple[float, float] | None, typer.Option(help="Width and length in mm; 0 0 for a scanning system.")
    ] = None,
    angles: Annotated[tuple[float, float] | None, typer.Option(help="Lowest and highest angle.")] = None,
    as_json: AsJson = False,
) -> None:
    """Draw configurations to measure."""
    from dataclasses import replace

    from sequences import sampling
    from sequences.tables import read_table
    from sequences.writing import write_configurations

    common.refuse_overwriting(output, bench, model, exclude, *(catalogue or ()))
    space = common.space_from(catalogue, common.bench_from(bench, catalogue))
    if area:
        if not all(0 <= side <= 2000 for side in area):
            raise InputError("--area takes a width and a length from 0 to 2000 mm.")
        space = replace(space, x_mm=(-area[0] / 2, area[0] / 2), y_mm=(-area[1] / 2, area[1] / 2))
    if angles:
        space = replace(space, angle_deg=angles)
    excluded = read_table(exclude, space.catalogue).configurations if exclude else []
    if model:
        from sarval_lab.engine.lattice import within_model
        from sarval_lab.engine.model_files import load_model

        loaded = load_model(model, space.catalogue)
        space = within_model(space, loaded)
        excluded += [each.configuration for each in loaded.training]
    seed = sampling.fresh_seed() if seed is None else seed
    write_configurations(output, sampling.sample(size, seed, space, exclude=excluded))
    common.finish(
        as_json, {"points": size, "seed": seed}, f"Wrote {size} configurations to {output}, with seed {seed}."
    )


@commands.command()
def plan(
    file: Annotated[Path, typer.Argument(help="The list: CSV, TSV or xlsx.")],
    bench: OptionalBench = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the list in the planned order.")] = None,
    start: Annotated[str | None, typer.Option(help="Such as 08:00 or '2027-01-11 08:00'. By default, now.")] = None,
    chart: Annotated[Path | None, typer.Option(help="Draw the timetable: .png, .svg or .pdf.")] = None,
    catalogue: CatalogueFiles = None,
    as_json: AsJson = False,
) -> None:
    """Order a list, and say when a person is needed."""
    from sarval_lab import timetable
    from sequences import planning
    from sequences.tables import read_table
    from sequences.workplace import Workplace
    from sequences.writing import write_configurations

    common.refuse_overwriting(output, file, bench)
    if chart and chart.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{chart}: a chart is written as .png, .svg or .pdf.")
    loaded = common.bench_from(bench, catalogue)
    table = read_table(file, common.catalogue_from(catalogue, loaded))
    workplace, begins, simulated = Workplace(), datetime.now().timestamp(), False
    if loaded:
        from sarval_lab.bench.limits import Limits
        from sarval_lab.campaign.opening import start_time

        workplace, begins, simulated = loaded.workplace, start_time(loaded), loaded.simulated
        if any(loaded.losses):
            Limits(loaded).require_table(table)
        else:
            common.warn(f"{bench} is not calibrated yet, so the points were not held against its limits.")
    made = planning.plan(table.configurations, workplace, _parse_start(start) if start else begins)
    if output:
        write_configurations(output, (table.configurations[index] for index in made.order))
    if chart:
        from sarval_lab.reports.plots import timetable_plot
        from sequences.files import write_bytes

        write_bytes(chart, timetable_plot(made, workplace, simulated).render(chart.suffix.lower()[1:]))
    facts = timetable.summary(made, workplace) | {"simulated": simulated}
    common.finish(as_json, facts, timetable.as_text(facts))


@commands.command()
def verify(
    file: Annotated[Path, typer.Argument(help="The measurements: CSV, TSV or xlsx.")],
    mass: MassChoice = MassChoice.TEN,
    uncertainty: common.Uncertainty = None,
    report: common.Report = None,
    system: common.SystemFacts = None,
    bench: OptionalBench = None,
    catalogue: CatalogueFiles = None,
    as_json: AsJson = False,
) -> None:
    """Hold measurements against the maximum permissible error (MPE)."""
    from sarval_lab.engine import criteria
    from sequences.tables import read_measurements

    common.refuse_overwriting(report, file, bench)
    loaded = common.bench_from(bench, catalogue)
    known, info = common.catalogue_from(catalogue, loaded), common.system_from(system, loaded)
    measurements = read_measurements(file, mass.mass, uncertainty=common.fraction(uncertainty), catalogue=known)
    result = criteria.verify(measurements)
    if report:
        from sarval_lab.reports.content import of_list
        from sarval_lab.reports.pdf import write_report

        other = common.other_mass(file, mass.mass, uncertainty, known)
        write_report(of_list(measurements, other, info, f"File {file.name}"), report)
    data = {
        "passed": result.passed,
        "points": result.points,
        "worst_deviation_db": result.worst_deviation_db,
        "past_mpe": [each.row for each in result.failures],
        "mass": mass.mass,
        "simulated": any(each.simulated for each in measurements),
    }
    text = "\n".join([*common.failure_lines(measurements), str(result.criterion)])
    common.finish(as_json, data, text, Status.DONE if result.passed else Status.FAILED)


def _parse_start(text: str) -> float:
    try:
        is_time = ":" in text[:3]
        moment = (
            datetime.combine(date.today(), time.fromisoformat(text.zfill(5)))
            if is_time
            else datetime.fromisoformat(text)
        )
        return moment.timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"--start '{text}' is not a time such as 08:00 or '2027-01-11 08:00'.") from None
