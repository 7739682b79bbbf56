"""A campaign that only hunts, from a model or from all that a validation has measured."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import Hunt, Listed
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.engine.lattice import Lattice
from sarval_lab.engine.model import Model
from sarval_lab.engine.model_files import load_model
from sarval_lab.procedures.earlier_validations import caveats_from, model_to_hand_on
from sarval_lab.procedures.hunt_step import HuntStep, budget
from sarval_lab.procedures.opening import changed_fields, first_entry, open_campaign, refuse_taken_names
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.scope import Scope
from sarval_lab.procedures.verdict import Verdict
from sequences.configuration import Mass
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.sampling.coverage import Coverage
from sequences.sampling.samples import fresh_seed


def _given(campaign: Campaign, mass: Mass | None = None) -> tuple[Model, Sequence[Sequence[Measurement]]]:
    asked = campaign.opened.hunt
    assert asked
    return Model.model_validate(asked.given_model), asked.measured


def _qualify(campaign: Campaign, verdict: Verdict) -> Verdict:
    hunted = [each.configuration for each in campaign.main_points]
    reach = Coverage.of_points(hunted) if hunted else campaign.reaches[0]
    model, _ = _given(campaign)
    return replace(verdict, scope=Scope(reach, tuple(caveats_from(model, ()))))


HUNT = HuntStep(_given)
PROCEDURE = Procedure(
    kind="hunt", command="hunt", main_steps=(HUNT,), qualify=_qualify, chooses_points=True, leaves_results=True
)


def open_hunt(
    directory: Path, bench: Bench, start: Model | Path | None, points: int | None, hours: float | None, seed: int | None
) -> None:
    """Opens or resumes a hunt that starts from a model, a model's file, or a validation's folder.

    What is None is as it was stored.
    """
    stored = _stored(directory)
    if start is not None:
        model, measured = _read(start, bench)
    elif stored and stored.given_model:
        model = Model.model_validate(stored.given_model)
        measured = stored.measured
    else:
        raise InputError(f"{directory} holds no hunt yet. Give --model.")
    model = model.at(model.mass)
    if stored and points is None and hours in (None, stored.hours):
        points = stored.points
    if stored and hours is None and points == stored.points:
        hours = stored.hours
    limits = Limits(bench)
    limits.require_calibration()
    Lattice(model, limits.space())  # Refuses a model that has nothing in common with the bench.
    refuse_taken_names(directory, PROCEDURE)
    seed = next(each for each in (seed, stored.seed if stored else None, fresh_seed()) if each is not None)
    asked = Hunt(seed, budget(points, hours), hours, model.model_dump(mode="json", exclude={"tries"}), measured)

    def differences(existing: Campaign) -> Iterator[str]:
        old_model, old_measured = _given(existing)
        if old_model.training != model.training or old_measured != measured:
            yield "the model is another"
        yield from changed_fields(existing.opened.hunt, asked, "seed", "points", "hours")

    opened = first_entry(PROCEDURE, bench, "Hunt", model.mass, hunt=asked)
    first = Listed(opened.time, HUNT.name, (), seed, Coverage.of_space(limits.space()))
    open_campaign(directory, bench, opened, first, differences, model)


def _read(path: Model | Path, bench: Bench) -> tuple[Model, tuple[tuple[Measurement, ...], ...]]:
    """The model, and each later step's points."""
    if isinstance(path, Model):
        return path, ()
    if not path.is_dir():
        return load_model(path, bench.catalogue), ()
    with Campaign(path) as validation:
        validation.require_intact()
        verdict = next(each for each in judge(validation).parts if each.mass == validation.opened.mass)
        model = model_to_hand_on(validation, verdict)
    if model is None:
        raise InputError(f"{path} has no model. A hunt starts from a validation whose training points are measured.")
    later = (step.measurements for step in verdict.steps if not (step.model or step.is_check))
    return model, tuple(tuple(each) for each in later if each)


def _stored(directory: Path) -> Hunt | None:
    if not (directory / FILE_NAME).exists():
        return None
    with Campaign(directory) as existing:
        return existing.opened.hunt
