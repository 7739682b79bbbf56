"""The three steps on files, for labs that measure by hand."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sarval_lab.cli.inputs import (
    about,
    bench_from,
    catalogue_from,
    choices_from,
    other_mass,
    pairs,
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
    FitChoice,
    FitOption,
    MassChoice,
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
from sarval_lab.engine.model import Model, create_model
from sarval_lab.engine.model_files import load_model, save_model, save_site_model
from sarval_lab.engine.search import Search, search_model
from sarval_lab.engine.site_model import not_honoured
from sarval_lab.procedures.earlier_validations import remark_on
from sarval_lab.procedures.scope import loosened
from sarval_lab.reports.content import Origin, of_model
from sequences.catalogue import Catalogue
from sequences.configuration import SITE_COLUMNS
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.tables.writing import write_extended, write_table
from sequences.words import first_few


class ShapeChoice(StrEnum):
    GAUSSIAN = "gaussian"
    EXPONENTIAL = "exponential"
    SPHERICAL = "spherical"


ModelFile = Annotated[Path, typer.Argument(help="A model file, of sarval or of sarvalidation.site.")]
MeasurementsFile = Annotated[Path, typer.Argument(help="The measurements: CSV, TSV, xlsx, xls or ods.")]
ModelMass = Annotated[MassChoice | None, typer.Option(help="Must be the model's, which is the default.")]


def create(
    file: MeasurementsFile,
    output: Output,
    mass: MassChoice = MassChoice.TEN,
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

    refuse_overwriting(output, file, bench)
    refuse_overwriting(report, file, bench)
    loaded = bench_from(bench, catalogue)
    known = catalogue_from(catalogue, loaded)
    chosen = FitSettings(**{"fit": fit.value, "shape": variogram.value} | pairs(settings))
    choices = choices_from(sheet, columns)
    results = results_from(file, mass.mass, uncertainty, known, choices)
    training = results.measurements
    with about(file):
        model = create_model(training, chosen, system=system_from(system, loaded))
    save_model(model, output)
    if repeats := without_repeats(training)[1]:
        warn(f"Rows that repeat an earlier row's configuration: {first_few((each.row for each in repeats), 20)}.")
    _warn_if_loosened(model)
    if report:
        _report(
            report,
            model,
            Origin(f"File {file.name}", loaded, pairs(details), REMARKS),
            other=other_mass(results, mass.mass, uncertainty, known, choices),
        )
    fitted = model.fit.variogram
    data = {
        "passed": model.passed,
        "nrmse": model.fit.nrmse,
        "site_nrmse": model.site_nrmse,
        "range": fitted.range,
        "partial_sill": fitted.partial_sill,
        "nugget": fitted.nugget,
        "outliers": len(model.outliers),
        "outlier_rows": [each.row for each in model.outliers],
        "points": len(training),
        "mass": model.mass,
        "simulated": model.simulated,
    }
    lines = [
        f"Wrote {output}.",
        f"Range {fitted.range:.3f}, partial sill {fitted.partial_sill:.3g}, nugget {fitted.nugget:.3g}.",
        *(
            f"Outlier, worth a look: row {each.row} ({each.configuration}), {each.deviation_db:+.2f} dB"
            for each in model.outliers
        ),
        *failure_lines(training, diagnose(training)),
        *map(str, model.criteria),
    ]
    finish(as_json, data, "\n".join(lines), Status.DONE if model.passed else Status.FAILED)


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
    loaded = _load(model, known, mass)
    choices = choices_from(sheet, columns)
    results = results_from(file, loaded.mass, uncertainty, known, choices)
    test = results.measurements
    result = confirm_model(loaded, test, ConfirmSettings(**pairs(settings)))
    for warning in (*result.warnings, *remark_on(loaded.tries)):
        warn(warning)
    _warn_if_loosened(loaded, confirmation=result)
    warn_of_wide_mpe(test)
    if report:
        other = other_mass(results, loaded.mass, uncertainty, known, choices)
        _report(
            report,
            loaded,
            Origin(f"Files {model.name} and {file.name}", lab, pairs(details), REMARKS),
            test=test,
            confirmation=result,
            other=other,
        )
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
    lines = [
        *failure_lines(test, diagnose(test)),
        *map(str, result.criteria),
        f"The model is {'' if result.passed else 'not '}confirmed.",
    ]
    if not result.passed and all(each.within_mpe for each in test):
        lines.append("No point is past the MPE, so this is no evidence against the system. Try new test points.")
    finish(as_json, data, "\n".join(lines), Status.DONE if result.passed else Status.FAILED)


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
    loaded = _load(model, space.catalogue, mass)
    chosen = SearchSettings(**{"mpe_db": mpe, "population": population, "refine": refine} | pairs(settings))
    space = space if bench else replace(space, **dict(loaded.area))
    found = search_model(loaded, chosen, space=space, seed=seed, max_cases=max_cases)
    _warn_if_loosened(loaded, search=found)
    mark = ["simulated"] * loaded.simulated
    rows = (
        [*case.configuration.site_row().values(), round(case.failure_percent, 2), *["yes"] * len(mark)]
        for case in found.cases
    )
    write_table(output, [*SITE_COLUMNS, "pass", *mark], rows)
    if report:
        _report(report, loaded, Origin(f"File {model.name}", lab, pairs(details), REMARKS), search=found)
    data = {
        "cases": len(found.cases),
        "left_out": found.left_out,
        "worst_percent": found.worst_percent,
        "population": found.population,
        "seed": found.seed,
        "simulated": loaded.simulated,
    }
    worst = f": {found.cases[0].configuration}" if found.cases else ""
    text = (
        f"Wrote {len(found.cases)} critical cases to {output}, "
        f"from {found.population} trajectories with seed {found.seed}.\n"
        f"The highest failure probability is {found.worst_percent:.1f} %{worst}."
    )
    finish(as_json, data, text + f"\n{found.left_out} more critical cases were left out." * bool(found.left_out))


def predict(
    model: ModelFile,
    file: Annotated[Path, typer.Argument(help="The configurations: CSV, TSV, xlsx, xls or ods.")],
    output: Output,
    mass: ModelMass = None,
    mpe: Mpe = None,
    sheet: SheetName = None,
    columns: ColumnNames = None,
    bench: OptionalBench = None,
    catalogue: CatalogueFiles = None,
    as_json: AsJson = False,
) -> None:

    refuse_overwriting(output, model, file, bench)
    known = catalogue_from(catalogue, bench_from(bench, catalogue))
    loaded, table = _load(model, known, mass), table_from(file, known, choices_from(sheet, columns))
    predictions = loaded.predict(table.configurations, SearchSettings(mpe_db=mpe).mpe_db)
    names = ("predicted_db", "model_error_db", "failure_percent")
    added: dict[str, list[Any]] = {name: [round(getattr(each, name), 4) for each in predictions] for name in names}
    write_extended(output, table.sheet, added | ({"simulated": ["yes"] * len(predictions)} if loaded.simulated else {}))
    worst = max(each.failure_percent for each in predictions)
    data = {"points": len(predictions), "worst_percent": worst, "simulated": loaded.simulated}
    finish(
        as_json, data, f"Wrote {len(predictions)} rows to {output}. The highest failure probability is {worst:.1f} %."
    )


def export(model: ModelFile, output: Output, catalogue: CatalogueFiles = None, as_json: AsJson = False) -> None:

    refuse_overwriting(output, model)
    loaded = _load(model, catalogue_from(catalogue), None)
    save_site_model(loaded, output)
    for warning in not_honoured(loaded):
        warn(warning)
    finish(as_json, {"points": len(loaded.training), "simulated": loaded.simulated}, f"Wrote {output}.")


def _load(path: Path, catalogue: Catalogue, mass: MassChoice | None) -> Model:

    model = load_model(path, catalogue)
    if mass and mass.mass != model.mass:
        raise InputError(f"{path} is a model for {model.mass}, not {mass.mass}.")
    if others := _with_other_targets(model, catalogue):
        remark(f"{path.name} was made with other targets than those given now, for {first_few(others, 8)}.")
    if not model.passed:
        failed = "; ".join(f"{each.name}: {each.value}" for each in model.criteria if not each.passed)
        warn(f"{path} did not pass step 1. {failed}.")
    return model


def _with_other_targets(model: Model, catalogue: Catalogue) -> list[str]:
    def is_other(each: Measurement) -> bool:
        try:
            source = catalogue.source_of(asked := each.configuration)
        except InputError:
            return False
        now_db = source.deviation_db(each.mass, asked.power_dbm, each.sar_w_kg) if each.sar_w_kg else each.deviation_db
        return abs(now_db - each.deviation_db) > 0.01

    return list(dict.fromkeys(each.configuration.source for each in model.training if is_other(each)))


def _warn_if_loosened(model: Model, confirmation: Confirmation | None = None, search: Search | None = None) -> None:
    if found := list(loosened(model, confirmation, search)):
        warn(f"A pass is not a validation under these loosened criteria: {', '.join(found)}.")


def _report(path: Path, model: Model, origin: Origin, **parts: Any) -> None:
    from sarval_lab.reports.pdf import write_report  # noqa: PLC0415 - slow

    write_report(of_model(model, origin, **parts), path)
