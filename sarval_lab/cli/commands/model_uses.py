"""Commands that use a finished model, and are none of the three steps."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sarval_lab.cli.inputs import bench_from, catalogue_from, refuse_overwriting, table_from
from sarval_lab.cli.model_inputs import ModelFile, ModelMass, model_from
from sarval_lab.cli.options import AsJson, CatalogueFiles, ColumnNames, Mpe, OptionalBench, Output, SheetName
from sarval_lab.cli.output import finish, warn
from sarval_lab.engine.gp.settings import SearchSettings
from sarval_lab.engine.model_files import save_site_model
from sarval_lab.engine.site_model import not_honoured
from sequences.sheets.columns import Choices
from sequences.tables.writing import write_extended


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
    loaded = model_from(model, known, mass)
    table = table_from(file, known, Choices.of(sheet, columns or ()))
    checked = SearchSettings(mpe_db=mpe)  # It refuses an MPE that the search would refuse.
    predictions = loaded.predict(table.configurations, checked.mpe_db)
    added: dict[str, list[Any]] = {
        "predicted_db": [round(each.predicted_db, 4) for each in predictions],
        "model_error_db": [round(each.model_error_db, 4) for each in predictions],
        "failure_percent": [round(each.failure_percent, 4) for each in predictions],
    }
    if loaded.simulated:
        added["simulated"] = ["yes"] * len(predictions)
    write_extended(output, table.sheet, added)
    worst = max(each.failure_percent for each in predictions)
    data = {"points": len(predictions), "worst_percent": worst, "simulated": loaded.simulated}
    text = f"Wrote {len(predictions)} rows to {output}. The highest failure probability is {worst:.1f} %."
    finish(as_json, data, text)


def export(
    model: ModelFile, output: Output, mass: ModelMass = None, catalogue: CatalogueFiles = None, as_json: AsJson = False
) -> None:
    refuse_overwriting(output, model)
    loaded = model_from(model, catalogue_from(catalogue), mass)
    save_site_model(loaded, output)
    for warning in not_honoured(loaded):
        warn(warning)
    finish(as_json, {"points": len(loaded.training), "simulated": loaded.simulated}, f"Wrote {output}.")
