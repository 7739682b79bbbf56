"""What a hunt has found and how much it has searched, in words that the terminal, the console and the report share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.hunt.findings import REPEATS, Shot, Suspect, mean_db, suspects_in
from sequences.configuration import Configuration, Setup
from sequences.words import listed

_EXTENT = {"power_dbm": "{} dBm", "angle_deg": "{}°", "x_mm": "x {} mm", "y_mm": "y {} mm"}


@dataclass(frozen=True)
class HuntSummary:
    """A hunt so far.

    `worst_db` holds, for each set-up that could be searched, the largest deviation that is still plausible.
    """

    shots: Sequence[Shot]
    worst_db: Mapping[Setup, float]

    @cached_property
    def suspects(self) -> list[Suspect]:
        return suspects_in(self.shots)

    @property
    def findings(self) -> list[Suspect]:
        return [each for each in self.suspects if each.is_finding]

    @property
    def criterion(self) -> Criterion:
        setups = len({each.setup for each in self.shots})
        searched = f"{len(self.shots)} points, on {setups} of {len(self.worst_db)} set-ups"
        value = f"{len(self.findings) or 'none'} in {searched}"
        unconfirmed = len(self.single_sentences)
        if unconfirmed:
            value += f". Past the MPE, but not confirmed: {unconfirmed}"
        return Criterion(name="Findings", value=value, limit="none", passed=not self.findings)

    @property
    def finding_sentences(self) -> list[str]:
        return [f"Finding {number}: {_finding(each)}" for number, each in enumerate(self.findings, start=1)]

    @property
    def single_sentences(self) -> list[str]:
        """One for each suspect with a reading past the MPE that is no finding."""
        return [_single(each) for each in self.suspects if _is_unconfirmed(each)]

    def as_json(self) -> dict[str, Any]:
        return {
            "points": len(self.shots),
            "findings": self.finding_sentences,
            "finding_points": [each.first.number for each in self.findings],
            "not_confirmed": self.single_sentences,
        }


def _is_unconfirmed(suspect: Suspect) -> bool:
    if suspect.is_finding:
        return False
    return any(shot.is_past for shot in (suspect.first, *suspect.repeats))


def _finding(finding: Suspect) -> str:
    first = finding.first
    sentences = [
        f"{first.configuration} (point {first.number}) reads {mean_db(finding.repeats):+.2f} dB over "
        f"{len(finding.repeats)} repeats, against an MPE of {first.mpe_db:.2f} dB."
    ]
    if finding.has_second_mount:
        sentences.append(f"A second mount gave {mean_db(finding.second_mount):+.2f} dB.")
    else:
        sentences.append("It was measured on one mount only, so check the spacer.")
    if finding.around:
        failing = [each.configuration for each in finding.around if each.is_past]
        sentences.append(f"Later points on its set-up that failed too: {len(failing)} of {len(finding.around)}.")
        spans = _spans([first.configuration, *failing])
        if spans:
            sentences.append(f"It reaches over {listed(spans)}.")
    return " ".join(sentences)


def _spans(configurations: Sequence[Configuration]) -> list[str]:
    """Such as "x 0 to 9 mm", for each axis along which they differ."""
    spans = []
    for name, form in _EXTENT.items():
        values = sorted({getattr(each, name) for each in configurations})
        if len(values) > 1:
            spans.append(form.format(f"{values[0]:g} to {values[-1]:g}"))
    return spans


def _single(suspect: Suspect) -> str:
    first = suspect.first
    repeats = suspect.repeats
    outcome = "It has not been repeated"
    if repeats:
        past = sum(each.is_past for each in repeats)
        outcome = f"Its repeats gave {mean_db(repeats):+.2f} dB on average, with {past} of {len(repeats)} past the MPE"
    if suspect.has_second_mount:
        outcome += f", but a second mount gave {mean_db(suspect.second_mount):+.2f} dB"
    elif 0 < len(repeats) < REPEATS:
        outcome += ". That is too few repeats to tell"
    return f"Not confirmed: {first.configuration} (point {first.number}) read {first.deviation_db:+.2f} dB. {outcome}."
