"""Commands on lists of configurations and measurements."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli.inputs import (
    bench_from,
    catalogue_from,
    declared_from,
    other_mass,
    refuse_overwriting,
    results_from,
    space_from,
    system_from,
    table_from,
    warn_of_wide_mpe,
)
from sarval_lab.cli.options import (
    AsJson,
    CatalogueFiles,
    ColumnNames,
    Details,
    MassChoice,
    OptionalBench,
    Output,
    Report,
    Seed,
    SheetName,
    SystemFacts,
    Uncertainty,
)
from sarval_lab.cli.output import REMARKS, Status, failure_lines, finish, remark
from sarval_lab.engine import criteria
from sarval_lab.engine.diagnosis import diagnose
from sarval_lab.engine.lattice import within_model
from sarval_lab.engine.model_files import load_model
from sarval_lab.options import pairs
from sarval_lab.reports.content import Origin, of_list
from sequences.configuration import spaced
from sequences.errors import InputError
from sequences.sampling import samples
from sequences.sampling.space import Space
from sequences.sheets.columns import Choices
from sequences.tables.writing import write_configurations
from sequences.words import first_few

_MAX_SIDE_MM = 2000


def sample(
    output: Output,
    size: Annotated[int, typer.Option(help="How many configurations.")] = 400,
    seed: Seed = None,
    bench: OptionalBench = None,
    catalogue: CatalogueFiles = None,
    model: Annotated[Path | None, typer.Option(help="Draw test points: in this model's area, and new to it.")] = None,
    exclude: Annotated[Path | None, typer.Option(help="A list whose points must not be drawn.")] = None,
    sheet: SheetName = None,
    columns: ColumnNames = None,
    area: Annotated[
        tuple[float, float] | None, typer.Option(help="Width and length in mm; 0 0 for a scanning system.")
    ] = None,
    angles: Annotated[tuple[float, float] | None, typer.Option(help="Lowest and highest angle.")] = None,
    as_json: AsJson = False,
) -> None:
    refuse_overwriting(output, bench, model, exclude, *(catalogue or ()))
    space = space_from(catalogue, bench_from(bench, catalogue))
    if area:
        space = _with_area(space, area)
    if angles:
        space = replace(space, angle_deg=angles)
    excluded = []
    if exclude:
        excluded += table_from(exclude, space.catalogue, Choices.of(sheet, columns or ())).configurations
    if model:
        loaded = load_model(model, space.catalogue)
        space = within_model(space, loaded)
        excluded += [each.configuration for each in loaded.training]
    if seed is None:
        seed = samples.fresh_seed()
    write_configurations(output, samples.sample(size, seed, space, exclude=excluded))
    finish(as_json, {"points": size, "seed": seed}, f"Wrote {size} configurations to {output}, with seed {seed}.")


def verify(
    file: Annotated[Path, typer.Argument(help="The measurements: CSV, TSV, xlsx, xls or ods.")],
    mass: MassChoice = MassChoice.TEN,
    uncertainty: Uncertainty = None,
    partial: Annotated[
        bool,
        typer.Option("--partial", help="Judge the rows that have a result. It gives no pass while others have none."),
    ] = False,
    sheet: SheetName = None,
    columns: ColumnNames = None,
    report: Report = None,
    system: SystemFacts = None,
    details: Details = None,
    bench: OptionalBench = None,
    catalogue: CatalogueFiles = None,
    as_json: AsJson = False,
) -> None:
    refuse_overwriting(report, file, bench)
    loaded = bench_from(bench, catalogue)
    known = catalogue_from(catalogue, loaded)
    info = system_from(system, loaded)
    choices = Choices.of(sheet, columns or ())
    declared = declared_from(uncertainty, known, loaded.uncertainty if loaded else None)
    results = results_from(file, mass.mass, declared, known, choices, partial)
    measurements = results.measurements
    unmeasured = results.unmeasured
    if not measurements:
        raise InputError(f"{file} has no result at {spaced(mass.mass)} yet.")
    if unmeasured:
        remark(f"{file.name}: no result yet, and so no pass, for row {first_few(unmeasured, 30)}.")
    warn_of_wide_mpe(measurements)
    result = criteria.verify(measurements)
    diagnosis = diagnose(measurements)
    if report:
        from sarval_lab.reports.pdf import write_report  # noqa: PLC0415 - slow

        other = other_mass(results, mass.mass, declared, known, choices)
        origin = Origin(f"File {file.name}", loaded, pairs(details), REMARKS, declared.uncertainty)
        write_report(of_list(measurements, other, info, origin, len(unmeasured)), report)
    data = {
        "passed": result.passed and not unmeasured,
        "unmeasured": unmeasured,
        "points": result.points,
        "worst_deviation_db": result.worst_deviation_db,
        "past_mpe": [each.row for each in result.failures],
        "diagnosis": diagnosis.model_dump() if diagnosis else None,
        "mass": mass.mass,
        "simulated": any(each.simulated for each in measurements),
    }
    lines = failure_lines(measurements, diagnosis)
    if unmeasured and result.passed:
        rows = first_few(unmeasured, 30)
        lines.append(f"UNFINISHED: the measured rows are within the MPE. Not measured: row {rows}.")
        status = Status.STOPPED
    else:
        lines.append(str(result.criterion))
        status = Status.of_verdict(passed=result.passed)
    finish(as_json, data, "\n".join(lines), status)


def _with_area(space: Space, area: tuple[float, float]) -> Space:
    if not all(0 <= side <= _MAX_SIDE_MM for side in area):
        raise InputError(f"--area takes a width and a length from 0 to {_MAX_SIDE_MM} mm.")
    width_mm, length_mm = area
    return replace(space, x_mm=(-width_mm / 2, width_mm / 2), y_mm=(-length_mm / 2, length_mm / 2))
