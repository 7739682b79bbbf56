"""The verdict of a campaign that has one for each mass."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sarval_lab.engine.diagnosis import Diagnosis
from sarval_lab.engine.hunt.summary import HuntSummary
from sarval_lab.procedures.verdict import Verdict
from sequences.configuration import MASSES, Mass, spaced

if TYPE_CHECKING:  # The engine is slow to import, and a list has no need of it.
    from sarval_lab.engine.model import Model


@dataclass(frozen=True)
class VerdictOfBoth(Verdict):
    """It passes only if both do. `steps` are those of both, and each one's title names its mass."""

    of_each: tuple[Verdict, ...] = ()

    @property
    def parts(self) -> tuple[Verdict, ...]:
        return self.of_each

    @property
    def model(self) -> "Model | None":
        from sarval_lab.engine.model import joined  # noqa: PLC0415 - slow

        models = [each.model for each in self.parts if each.model]
        return joined(models) if models else None

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        return next((each.diagnosis for each in self.parts if each.diagnosis), None)

    @property
    def hunt(self) -> HuntSummary | None:
        hunts = [each.hunt for each in reversed(self.parts) if each.hunt]
        return max(hunts, key=lambda each: bool(each.findings), default=None)

    @property
    def advice(self) -> str:
        return " ".join(dict.fromkeys(each.advice for each in self.parts if each.advice))

    @property
    def outcome(self) -> str:
        for_both = {
            each.outcome.replace(f"at {spaced(each.mass)}", f"at {self.masses_in_words}") for each in self.parts
        }
        if len(for_both) == 1:
            return for_both.pop()
        failed_first = sorted(self.parts, key=lambda each: (not each.failed, each.passed))
        return ". ".join(
            each.outcome.replace("UNFINISHED:", f"UNFINISHED at {spaced(each.mass)}:") for each in failed_first
        )

    def facts(self) -> dict[str, Any]:
        facts = super().facts() | {"mass": "both"}
        searches = [each.search for each in self.parts if each.search]
        if searches:
            facts["cases"] = len({case.configuration.key for search in searches for case in search.cases})
            facts["left_out"] = max(search.left_out for search in searches)
        return facts


def of_all_masses(verdicts: Sequence[Verdict]) -> Verdict:
    """The verdict of the whole campaign. The first is for the mass that it was opened with."""
    first = verdicts[0]
    if len(verdicts) == 1:
        return first
    parts = tuple(sorted(verdicts, key=lambda each: MASSES.index(each.mass)))
    steps = [replace(step, title=f"{step.title}, at {spaced(each.mass)}") for each in parts for step in each.steps]
    scope = replace(
        first.scope,
        limits=_merged(parts, [each.scope.limits for each in parts]),
        loosened=_merged(parts, [each.scope.loosened for each in parts]),
    )
    return VerdictOfBoth(
        mass=first.mass,
        simulated=first.simulated,
        steps=steps,
        is_validation=first.is_validation,
        scope=scope,
        remarks=_merged(parts, [each.remarks for each in parts]),
        damage=first.damage,
        is_of_files=first.is_of_files,
        amendments=first.amendments,
        of_each=parts,
    )


def _merged(parts: Sequence[Verdict], texts_of_each: Sequence[Iterable[str]]) -> tuple[str, ...]:
    """What both say stands once. What only one says names its mass."""
    one, other = (list(texts) for texts in texts_of_each)
    merged = [text for text in one if text in other]
    for part, texts in zip(parts, (one, other), strict=True):
        merged += [_naming_mass(text, part.mass) for text in texts if text not in merged]
    return tuple(merged)


def _naming_mass(text: str, mass: Mass) -> str:
    is_sentence = text.endswith(".")
    return f"At {spaced(mass)}: {text}" if is_sentence else f"{text} (at {spaced(mass)})"
