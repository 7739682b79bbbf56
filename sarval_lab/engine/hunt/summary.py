"""What a hunt has found and how much it has searched, in words that the terminal, the console and the report share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.hunt.findings import REPEATS, Shot, Suspect, mean_db, suspects_in
from sequences.configuration import Setup
from sequences.words import listed

_EXTENT = {"power_dbm": "{} dBm", "angle_deg": "{}°", "x_mm": "x {} mm", "y_mm": "y {} mm"}


@dataclass(frozen=True)
class HuntSummary:
    """`worst_db` holds, for each set-up that could be searched, the largest deviation that is still plausible."""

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
        setups = len({each.configuration.setup for each in self.shots})
        searched = f"{len(self.shots)} points, on {setups} of {len(self.worst_db)} set-ups"
        value = f"{len(self.findings) or 'none'} in {searched}"
        if unconfirmed := len(self.single_sentences):
            value += f". Past the MPE, but not confirmed: {unconfirmed}"
        return Criterion(name="Findings", value=value, limit="none", passed=not self.findings)

    @property
    def finding_sentences(self) -> list[str]:
        return [f"Finding {number}: {_finding(each)}" for number, each in enumerate(self.findings, start=1)]

    @property
    def single_sentences(self) -> list[str]:
        """One for each suspect with a reading past the MPE that is no finding."""
        singles = (each for each in self.suspects if not each.is_finding)
        return [_single(each) for each in singles if any(shot.is_past for shot in (each.first, *each.repeats))]

    def as_json(self) -> dict[str, Any]:
        return {
            "points": len(self.shots),
            "findings": self.finding_sentences,
            "finding_points": [each.first.number for each in self.findings],
            "not_confirmed": self.single_sentences,
        }


def _finding(finding: Suspect) -> str:
    first, second = finding.first, "It was measured on one mount only, so check the spacer."
    if finding.has_second_mount:
        second = f"A second mount gave {mean_db(finding.second_mount):+.2f} dB."
    sentences = [
        f"{first.configuration} (point {first.number}) reads {mean_db(finding.repeats):+.2f} dB over "
        f"{len(finding.repeats)} repeats, against an MPE of {first.mpe_db:.2f} dB.",
        second,
    ]
    if finding.around:
        failing = [each.configuration for each in finding.around if each.is_past]
        spans = []
        for name, form in _EXTENT.items():
            values = sorted({getattr(each, name) for each in (first.configuration, *failing)})
            spans += [form.format(f"{values[0]:g} to {values[-1]:g}")] * (len(values) > 1)
        reach = f". It reaches over {listed(spans)}" if spans else ""
        sentences.append(f"Later points on its set-up that failed too: {len(failing)} of {len(finding.around)}{reach}.")
    return " ".join(sentences)


def _single(suspect: Suspect) -> str:
    first, repeats = suspect.first, suspect.repeats
    outcome, past = "It has not been repeated", sum(each.is_past for each in repeats)
    if repeats:
        outcome = f"Its repeats gave {mean_db(repeats):+.2f} dB on average, with {past} of {len(repeats)} past the MPE"
    if suspect.has_second_mount:
        outcome += f", but a second mount gave {mean_db(suspect.second_mount):+.2f} dB"
    elif 0 < len(repeats) < REPEATS:
        outcome += ". That is too few repeats to tell"
    return f"Not confirmed: {first.configuration} (point {first.number}) read {first.deviation_db:+.2f} dB. {outcome}."
