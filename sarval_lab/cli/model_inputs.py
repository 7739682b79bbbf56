"""Reads the model that a command names. It stands apart from `inputs`, because the engine is slow to import."""

from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli.options import MassChoice
from sarval_lab.cli.output import remark, warn
from sarval_lab.engine.model import Model
from sarval_lab.engine.model_files import load_model
from sequences.catalogue import Catalogue
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.words import first_few

ModelFile = Annotated[Path, typer.Argument(help="A model file, of sarval or of sarvalidation.site.")]
ModelMass = Annotated[MassChoice | None, typer.Option(help="By default the model's, or 10g if it holds both.")]

_SAME_TARGET_DB = 0.01


def model_from(path: Path, catalogue: Catalogue, mass: MassChoice | None) -> Model:
    model = load_model(path, catalogue)
    if mass and mass.mass not in model.masses:
        raise InputError(f"{path} is a model for {model.mass}, not {mass.mass}.")
    if model.other and not mass:
        remark(
            f"{path.name} holds both masses, and {model.mass} was used. For the other, give --mass {model.other.mass}."
        )
    model = model.at(mass.mass if mass else model.mass)
    changed = [each for each in model.training if _has_other_target(each, catalogue)]
    if changed:
        sources = dict.fromkeys(each.configuration.source for each in changed)
        remark(f"{path.name} was made with other targets than those given now, for {first_few(sources, 8)}.")
    if not model.passed:
        failed = "; ".join(f"{each.name}: {each.value}" for each in model.criteria if not each.passed)
        warn(f"{path} did not pass step 1. {failed}.")
    return model


def _has_other_target(trained: Measurement, catalogue: Catalogue) -> bool:
    """Whether this catalogue gives the same SAR another deviation. Without a SAR or a source, nobody can tell."""
    if not trained.sar_w_kg:
        return False
    try:
        source = catalogue.source_of(trained.configuration)
    except InputError:
        return False
    now_db = source.deviation_db(trained.mass, trained.configuration.power_dbm, trained.sar_w_kg)
    return abs(now_db - trained.deviation_db) > _SAME_TARGET_DB
