"""The three steps on files, for labs that measure by hand."""

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli.inputs import (
    about,
    bench_from,
    catalogue_from,
    declared_from,
    other_mass,
    refuse_overwriting,
    results_from,
    space_from,
    system_from,
    warn_of_wide_mpe,
)
from sarval_lab.cli.model_inputs import ModelFile, ModelMass, model_from
from sarval_lab.cli.options import (
    AsJson,
    CatalogueFiles,
    ColumnNames,
    Details,
    FitChoice,
    FitOption,
    MassesChoice,
    MaxCases,
    Mpe,
    OptionalBench,
    Output,
    Population,
    Report,
    Seed,
    Settings,
    SheetName,
    SystemFacts,
    Uncertainty,
)
from sarval_lab.cli.output import REMARKS, Status, failure_lines, finish, remark, warn
from sarval_lab.engine.confirmation import Confirmation, confirm_model
from sarval_lab.engine.criteria import without_repeats
from sarval_lab.engine.diagnosis import diagnose
from sarval_lab.engine.gp.settings import ConfirmSettings, FitSettings, SearchSettings
from sarval_lab.engine.model import Model, create_model, joined
from sarval_lab.engine.model_files import save_model
from sarval_lab.engine.search import Search, search_model
from sarval_lab.options import pairs
from sarval_lab.procedures.earlier_validations import remark_on
from sarval_lab.procedures.scope import loosened
from sarval_lab.reports.content import Content, Origin, of_model
from sequences.configuration import SITE_COLUMNS, spaced
from sequences.judging import Measurement
from sequences.sheets.columns import Choices
from sequences.tables.reading import Results
from sequences.tables.writing import Cell, write_table
from sequences.words import first_few, listed


class ShapeChoice(StrEnum):
    GAUSSIAN = "gaussian"
    EXPONENTIAL = "exponential"
    SPHERICAL = "spherical"


MeasurementsFile = Annotated[Path, typer.Argument(help="The measurements: CSV, TSV, xlsx, xls or ods.")]


def create(
    file: Annotated[
        list[Path],
        typer.Argument(metavar="file", help="One or more tables of measurements: CSV, TSV, xlsx, xls or ods."),
    ],
    output: Output,
    mass: MassesChoice = MassesChoice.TEN,
    uncertainty: Uncertainty = None,
    sheet: SheetName = None,
    columns: ColumnNames = None,
    fit: FitOption = FitChoice.ROBUST,
    variogram: ShapeChoice = ShapeChoice.GAUSSIAN,
    settings: Settings = None,
    report: Report = None,
    details: Details = None,
    system: SystemFacts = None,
    bench: OptionalBench = None,
    catalogue: CatalogueFiles = None,
    as_json: AsJson = False,
) -> None:
    refuse_overwriting(output, *file, bench)
    refuse_overwriting(report, *file, bench)
    lab = bench_from(bench, catalogue)
    known = catalogue_from(catalogue, lab)
    given = {"fit": fit.value, "shape": variogram.value} | pairs(settings)
    chosen = FitSettings(**given)
    choices = Choices.of(sheet, columns or ())
    declared = declared_from(uncertainty, known, lab.uncertainty if lab else None)
    models = []
    for each in mass.masses:
        tables = [results_from(path, each, declared, known, choices) for path in file]
        training = _numbered_on(tables, [table.measurements for table in tables])
        _remark_on_overlap(tables)
        with about(listed([str(path) for path in file])):
            made = create_model(training, chosen, system=system_from(system, lab))
        models.append(made.model_copy(update={"uncertainty": declared.uncertainty.at([each])}))
    model = joined(models)
    save_model(model, output)
    _, repeats = without_repeats(training)
    if repeats:
        rows = first_few((each.row for each in repeats), 20)
        warn(f"Rows that repeat an earlier row's configuration: {rows}.")
    _warn_if_loosened(model)
    if report:
        origin = Origin(_named(file), lab, pairs(details), REMARKS, declared.uncertainty)
        other = []
        if not model.other:
            other = _numbered_on(tables, [other_mass(each, model.mass, declared, known, choices) for each in tables])
        _write_report(of_model(model, origin, other=other), report)
    passed = all(each.passed for each in models)
    data = _model_facts(model) | {"passed": passed, "masses": {each.mass: _model_facts(each) for each in models}}
    lines = [f"Wrote {output}."]
    for made in models:
        if model.other:
            data["mass"] = "both"
            lines.append(f"At {spaced(made.mass)}:")
        lines += _model_lines(made, list(made.training))
    finish(as_json, data, "\n".join(lines), Status.of_verdict(passed=passed))


def confirm(
    model: ModelFile,
    file: MeasurementsFile,
    mass: ModelMass = None,
    uncertainty: Uncertainty = None,
    sheet: SheetName = None,
    columns: ColumnNames = None,
    settings: Settings = None,
    report: Report = None,
    details: Details = None,
    bench: OptionalBench = None,
    catalogue: CatalogueFiles = None,
    as_json: AsJson = False,
) -> None:
    refuse_overwriting(report, model, file, bench)
    lab = bench_from(bench, catalogue)
    known = catalogue_from(catalogue, lab)
    loaded = model_from(model, known, mass)
    choices = Choices.of(sheet, columns or ())
    declared = declared_from(uncertainty, known, lab.uncertainty if lab else None, loaded.declared(known))
    results = results_from(file, loaded.mass, declared, known, choices)
    test = results.measurements
    result = confirm_model(loaded, test, ConfirmSettings(**pairs(settings)))
    for warning in (*result.warnings, *remark_on(loaded.tries)):
        warn(warning)
    _warn_if_loosened(loaded, confirmation=result)
    warn_of_wide_mpe(test)
    if report:
        other = other_mass(results, loaded.mass, declared, known, choices)
        origin = Origin(f"Files {model.name} and {file.name}", lab, pairs(details), REMARKS, declared.uncertainty)
        _write_report(of_model(loaded, origin, test=test, confirmation=result, other=other), report)
    data = {
        "passed": result.passed,
        **result.check.model_dump(include={"shapiro_p", "qq_location", "qq_scale"}),
        "points": len(test),
        "residuals": len(result.check.residuals),
        "in_training": result.in_training,
        "repeated": result.repeated,
        "outside_area": result.outside_area,
        "simulated": loaded.simulated or any(each.simulated for each in test),
    }
    finish(as_json, data, "\n".join(_confirmation_lines(result, test)), Status.of_verdict(passed=result.passed))


def search(
    model: ModelFile,
    output: Output,
    mass: ModelMass = None,
    mpe: Mpe = None,
    population: Population = None,
    seed: Seed = None,
    max_cases: MaxCases = None,
    refine: Annotated[
        bool, typer.Option(help="Climb on from the snapped cases. Without it, the paper's algorithm alone.")
    ] = True,
    settings: Settings = None,
    report: Report = None,
    details: Details = None,
    bench: OptionalBench = None,
    catalogue: CatalogueFiles = None,
    as_json: AsJson = False,
) -> None:
    refuse_overwriting(output, model, bench)
    refuse_overwriting(report, model, bench)
    lab = bench_from(bench, catalogue)
    space = space_from(catalogue, lab)
    loaded = model_from(model, space.catalogue, mass)
    given = {"mpe_db": mpe, "population": population, "refine": refine} | pairs(settings)
    chosen = SearchSettings(**given)
    if lab is None:
        space = replace(space, **dict(loaded.area))
    found = search_model(loaded, chosen, space=space, seed=seed, max_cases=max_cases)
    _warn_if_loosened(loaded, search=found)
    _write_cases(output, found, loaded.simulated)
    if report:
        origin = Origin(f"File {model.name}", lab, pairs(details), REMARKS)
        _write_report(of_model(loaded, origin, search=found), report)
    data = {
        "cases": len(found.cases),
        "left_out": found.left_out,
        "worst_percent": found.worst_percent,
        "population": found.population,
        "seed": found.seed,
        "simulated": loaded.simulated,
    }
    finish(as_json, data, "\n".join(_search_lines(found, output)))


def _named(files: Sequence[Path]) -> str:
    names = listed([each.name for each in files])
    return f"File {names}" if len(files) == 1 else f"Files {names}"


def _numbered_on(tables: Sequence[Results], of_each: Sequence[Sequence[Measurement]]) -> list[Measurement]:
    """The measurements of several tables as one list, in which no two have the same row."""
    found = []
    rows_before = 0
    for results, measurements in zip(tables, of_each, strict=True):
        sheet = results.table.sheet
        if rows_before:
            remark(f"{Path(sheet.name).name}: its rows are numbered on, so its row 1 is called row {rows_before + 1}.")
        found += [each.model_copy(update={"row": each.row + rows_before}) for each in measurements]
        rows_before += sheet.rows[-1].number
    return found


def _remark_on_overlap(tables: Sequence[Results]) -> None:
    seen: set[object] = set()
    for results in tables:
        readings = {(each.configuration.key, each.deviation_db): each.row for each in results.measurements}
        again = [row for reading, row in readings.items() if reading in seen]
        if again:
            name = Path(results.table.sheet.name).name
            remark(f"{name}: row {first_few(again, 8)} stands in an earlier table too, and is used twice.")
        seen |= readings.keys()


def _model_facts(model: Model) -> dict[str, object]:
    fitted = model.fit.variogram
    return {
        "passed": model.passed,
        "nrmse": model.fit.nrmse,
        "site_nrmse": model.site_nrmse,
        "range": fitted.range,
        "partial_sill": fitted.partial_sill,
        "nugget": fitted.nugget,
        "outliers": len(model.outliers),
        "outlier_rows": [each.row for each in model.outliers],
        "points": len(model.training),
        "mass": model.mass,
        "simulated": model.simulated,
    }


def _model_lines(model: Model, training: list[Measurement]) -> list[str]:
    fitted = model.fit.variogram
    lines = [f"Range {fitted.range:.3f}, partial sill {fitted.partial_sill:.3g}, nugget {fitted.nugget:.3g}."]
    for each in model.outliers:
        lines.append(f"Outlier, worth a look: row {each.row} ({each.configuration}), {each.deviation_db:+.2f} dB")
    lines += failure_lines(training, diagnose(training))
    lines += [str(each) for each in model.criteria]
    return lines


def _confirmation_lines(result: Confirmation, test: list[Measurement]) -> list[str]:
    lines = failure_lines(test, diagnose(test))
    lines += [str(each) for each in result.criteria]
    if result.passed:
        lines.append("The model is confirmed.")
        return lines
    lines.append("The model is not confirmed.")
    if all(each.within_mpe for each in test):
        lines.append("No point is past the MPE, so this is no evidence against the system. Try new test points.")
    return lines


def _search_lines(found: Search, output: Path) -> list[str]:
    how = f"from {found.population} trajectories with seed {found.seed}"
    lines = [f"Wrote {len(found.cases)} critical cases to {output}, {how}."]
    highest = f"The highest failure probability is {found.worst_percent:.1f} %"
    if found.cases:
        highest += f": {found.cases[0].configuration}"
    lines.append(f"{highest}.")
    if found.left_out:
        lines.append(f"{found.left_out} more critical cases were left out.")
    return lines


def _write_cases(path: Path, found: Search, simulated: bool) -> None:
    header = [*SITE_COLUMNS, "pass"]
    if simulated:
        header.append("simulated")
    rows = []
    for case in found.cases:
        row: list[Cell] = [*case.configuration.site_row().values(), round(case.failure_percent, 2)]
        if simulated:
            row.append("yes")
        rows.append(row)
    write_table(path, header, rows)


def _warn_if_loosened(model: Model, confirmation: Confirmation | None = None, search: Search | None = None) -> None:
    found = list(loosened(model, confirmation, search))
    if found:
        warn(f"A pass is not a validation under these loosened criteria: {', '.join(found)}.")


def _write_report(content: Content, path: Path) -> None:
    from sarval_lab.reports.pdf import write_report  # noqa: PLC0415 - slow

    write_report(content, path)
