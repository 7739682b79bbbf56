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
from sarval_lab.procedures.hunt_step import HuntStep, budget
from sarval_lab.procedures.opening import changes, first_entry, open_campaign, refuse_taken_names
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.scope import Scope
from sarval_lab.procedures.verdict import Verdict
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.sampling.coverage import Coverage
from sequences.sampling.samples import fresh_seed


def _given(campaign: Campaign) -> tuple[Model, Sequence[Sequence[Measurement]]]:
    assert campaign.opened.hunt
    return Model.model_validate(campaign.opened.hunt.given_model), campaign.opened.hunt.measured


def _qualify(campaign: Campaign, verdict: Verdict) -> Verdict:
    hunted = [each.configuration for each in campaign.main_points]
    return replace(verdict, scope=Scope(Coverage.of_points(hunted) if hunted else campaign.reaches[0]))


HUNT = HuntStep(_given)
PROCEDURE = Procedure(
    kind="hunt", command="hunt", main_steps=(HUNT,), qualify=_qualify, chooses_points=True, leaves_results=True
)


def open_hunt(
    directory: Path, bench: Bench, start: Model | Path, points: int | None, hours: float | None, seed: int | None
) -> None:
    """`start` is a model, a model's file, or a validation's folder."""
    model, measured = (start, ()) if isinstance(start, Model) else _read(start, bench)
    limits = Limits(bench)
    limits.require_calibration()
    Lattice(model, limits.space())  # Refuses a model that has nothing in common with the bench.
    refuse_taken_names(directory, PROCEDURE)
    seed = next(each for each in (seed, _stored_seed(directory), fresh_seed()) if each is not None)
    asked = Hunt(seed, budget(points, hours), hours, model.model_dump(mode="json", exclude={"tries"}), measured)

    def differences(existing: Campaign) -> Iterator[str]:
        old = existing.opened.hunt
        assert old
        if (_given(existing)[0].training, old.measured) != (model.training, measured):
            yield "the model is another"
        yield from changes(
            "", *({name: getattr(each, name) for name in ("seed", "points", "hours")} for each in (old, asked))
        )

    opened = first_entry(PROCEDURE, bench, "Hunt", model.mass, hunt=asked)
    open_campaign(
        directory,
        bench,
        opened,
        Listed(opened.time, HUNT.name, (), seed, Coverage.of_space(limits.space())),
        differences,
    )


def _read(path: Path, bench: Bench) -> tuple[Model, tuple[tuple[Measurement, ...], ...]]:
    if not path.is_dir():
        return load_model(path, bench.catalogue), ()
    with Campaign(path) as validation:
        validation.require_intact()
        verdict = judge(validation)
    if verdict.model is None:
        raise InputError(f"{path} has no model. A hunt starts from a validation whose training points are measured.")
    later = (step.measurements for step in verdict.steps if not (step.model or step.is_check))
    return verdict.model, tuple(tuple(each) for each in later if each)


def _stored_seed(directory: Path) -> int | None:
    if not (directory / FILE_NAME).exists():
        return None
    with Campaign(directory) as existing:
        return existing.opened.hunt.seed if existing.opened.hunt else None
