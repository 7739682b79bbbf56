"""Page one of the report: the verdict with its scope, who and what was tested, the method, and the criteria."""

from collections.abc import Iterator, Sequence
from typing import Any

from sarval_lab.engine.criteria import verify
from sarval_lab.procedures.scope import NOT_COVERED
from sarval_lab.procedures.three_steps import THREE_STEPS
from sarval_lab.procedures.verdict import Verdict
from sarval_lab.reports import typeset
from sarval_lab.reports.content import Content
from sarval_lab.reports.report_details import LABELS
from sarval_lab.reports.typeset import AMBER, GREEN, GREY, RED, facts, table, text
from sequences.configuration import spaced, the_other
from sequences.judging import SOURCE_UNCERTAINTY
from sequences.words import listed

METHOD = (
    "C. Bujard, E. Neufeld, M. Douglas, J. Wiart and N. Kuster, “A Gaussian process based approach for validation of "
    "multi-variable measurement systems: application to SAR measurement systems”, IEEE Access 12, 60404–60424, "
    "doi 10.1109/ACCESS.2024.3393778. sarvalidation.site applies it as IEC 62209-3, committee draft of February 2023, "
    "D.4.4 and D.4.7."
)
DECISION_RULE = (
    "A point passes if its unrounded deviation from the target is within ±MPE. There is no guard band. "
    "Every point and every criterion below must pass."
)

_CHECK_METHOD = (
    "Each reference dipole is measured with CW. Its result is scaled to one watt, and must be within its tolerance of "
    "the target at 1 g and at 10 g. There is no guard band. This is not a validation."
)
_HUNT_RULE = " A hunt's point fails only if fresh repeats confirm it."
_MAX_FINDINGS = 3
_COLOURS = {"passed": GREEN, "failed": RED, "unfinished": AMBER, "not done": GREY}


def first_page(content: Content) -> Iterator[Any]:
    verdict = content.verdict
    is_whole = (verdict.validated and not verdict.scope.limits) or (verdict.is_system_check and verdict.passed)
    yield typeset.banner(verdict.headline, RED if verdict.failed or verdict.damage else GREEN if is_whole else AMBER)
    if verdict.simulated:
        yield text("SIMULATED: these results come from the virtual bench and validate no real system.", "strong", RED)
    findings = verdict.hunt.finding_sentences[:_MAX_FINDINGS] if verdict.hunt else ()
    for sentence in (*(verdict.diagnosis.sentences if verdict.diagnosis else ()), *findings, verdict.advice):
        yield from [text(sentence, "strong")] if sentence else ()
    yield from _details(content)
    yield text("Method and scope", "subheading")
    method = [("Method", _CHECK_METHOD)] if verdict.is_system_check else _method(content)
    yield facts([*method, *_commissioning(content), *_record(content)], (1, 4.6))
    yield text("Criteria" + f", at {spaced(verdict.mass)}" * (not verdict.is_system_check), "subheading")
    yield _criteria(verdict)
    if remarks := [*verdict.remarks, *_other_mass_remarks(content)]:
        yield text("Remarks", "subheading")
        yield from (text(remark, "cell") for remark in remarks)
    yield typeset.signature(content.details.authorised_by)


def _method(content: Content) -> list[tuple[str, str]]:
    verdict = content.verdict
    return [
        ("Method", METHOD),
        *_uncertainty(verdict),
        ("Decision rule", DECISION_RULE + _HUNT_RULE * bool(verdict.hunt)),
        ("Scope", f"At {spaced(verdict.mass)}: {verdict.scope.covers}. The results relate only to the system tested."),
        ("Not covered", NOT_COVERED + " No system check is on record." * _lacks_check(content)),
    ]


def _commissioning(content: Content) -> list[tuple[str, str]]:
    """As it stood at each start."""
    starts = content.campaign.connections if content.campaign else ()
    words = dict.fromkeys(each.commissioning or "Not recorded." for each in starts)
    return [("Commissioning", " At a later start: ".join(words))] if words else []


def _lacks_check(content: Content) -> bool:
    return bool(content.campaign) and not any(step.is_check for step in content.verdict.steps)


def _details(content: Content) -> Iterator[Any]:
    given, system = content.details, content.system
    lab = [
        (LABELS[name], getattr(given, name)) for name in ("laboratory", "address", "customer", "measured", "ambient")
    ]
    tested = [
        ("System", system.name),
        ("Manufacturer", system.manufacturer),
        ("Phantom", system.phantom),
        ("Hardware version", system.hardware_version),
        ("Software version", system.software_version),
    ]
    serials = [(LABELS[name], getattr(given, name)) for name in ("system_serial", "probe_serial")]
    yield typeset.paired_facts([*lab, serials[0]], [*tested, serials[1]])
    yield facts([(LABELS["antenna_serials"], given.antenna_serials)], (1, 3.4))
    if missing := [*given.missing, *(label for label, value in tested[:2] if not value)]:
        words = listed([label[0].lower() + label[1:] for label in missing])
        yield text(f"Missing from this report, against clause 7.8 of ISO/IEC 17025: {words}.", "cell", AMBER)


def _uncertainty(verdict: Verdict) -> list[tuple[str, str]]:
    measurements = verdict.measurements
    declared = [100 * each.uncertainty for each in measurements if each.uncertainty is not None]
    limits_db = [each.mpe_db for each in measurements]
    formula = (
        f"10·log10(1 + u + {SOURCE_UNCERTAINTY:g}), where {SOURCE_UNCERTAINTY:g} is the uncertainty of the targets"
    )
    link = " = " if len(declared) == len(limits_db) else ", as the data state it. The method's own is "
    value = f"{_span(limits_db, '.2f')} dB{link}" if limits_db else ""
    return [
        ("Declared uncertainty", f"u = {_span(declared, '.3g')} %, expanded (95 % confidence)" if declared else ""),
        ("MPE", f"Maximum permissible error: {value}{formula}"),
    ]


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def _record(content: Content) -> list[tuple[str, str]]:
    if (campaign := content.campaign) is None:
        return [
            ("Seal", "None. This report was made from files, and their conditions of measurement were not observed.")
        ]
    if campaign.chain.damage:
        return [("Seal", "None: the record has been altered.")]
    proves = "If sarval audit matches the folder with this seal, kept elsewhere, the record has not changed since."
    return [("Seal of the record", f"{campaign.chain.seal} ({campaign.chain.entries} entries). {proves}")]


def _criteria(verdict: Verdict) -> Any:
    absent = (
        [] if verdict.is_validation or verdict.is_system_check else [step.result("not done") for step in THREE_STEPS]
    )
    rows: list[Sequence[Any]] = []
    for step in (*verdict.steps, *absent):
        rows.append((text(step.title, "head"), step.note, "", text(step.state, "head", _COLOURS[step.state])))
        for each in step.criteria:
            result = text(each.mark, "cell", GREY if each.so_far else GREEN if each.passed else RED)
            rows.append((each.name, each.value, each.limit, result))
    return table(rows, (5.2, 6.2, 3.0, 1.8), ("Criterion", "Value", "Limit", "Result"))


def _other_mass_remarks(content: Content) -> Iterator[str]:
    measurements = [
        each for step in content.verdict.steps if not step.is_check for each in content.other_mass.get(step.step, ())
    ]
    mass = spaced(the_other(content.verdict.mass))
    if measurements and not any(each.startswith(f"At {mass}") for each in content.verdict.remarks):
        result = verify(measurements)
        warning = "" if result.passed else " Some points FAIL at this mass."
        yield f"At {mass}, which the verdict does not cover, points within the MPE: {result.criterion.value}.{warning}"
