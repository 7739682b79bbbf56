"""Page one of the report: the verdict with its scope, who and what was tested, the method, and the criteria."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from sarval_lab.campaign.details import LABELS, ReportDetails
from sarval_lab.engine.criteria import verify
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.procedures.scope import NOT_COVERED
from sarval_lab.procedures.three_steps import THREE_STEPS
from sarval_lab.procedures.verdict import Verdict
from sarval_lab.reports import typeset
from sarval_lab.reports.content import Content
from sarval_lab.reports.typeset import AMBER, GREEN, GREY, RED, facts, table, text
from sequences.configuration import spaced, the_other
from sequences.judging import SOURCE_UNCERTAINTY, Measurement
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
_MAX_ROWS_OF_UNCERTAINTY = 6
_COLOURS = {"passed": GREEN, "failed": RED, "unfinished": AMBER, "not done": GREY}


def first_page(content: Content) -> Iterator[Any]:
    verdict = content.verdict
    yield typeset.banner(verdict.headline, _banner_colour(verdict))
    if verdict.simulated:
        yield text("SIMULATED: these results come from the virtual bench and validate no real system.", "strong", RED)
    for sentence in _leading_sentences(verdict):
        yield text(sentence, "strong")
    yield from _details(content)
    if verdict.amendments:
        yield text("Amendments", "subheading")
    for amendment in verdict.amendments:
        yield text(amendment, "cell")

    yield text("Method and scope", "subheading")
    yield facts([*_method(content), *_commissioning(content), _seal(content)], (1, 4.6))
    if verdict.is_system_check:
        yield text("Criteria", "subheading")
    else:
        yield text(f"Criteria, at {verdict.masses_in_words}", "subheading")
    yield _criteria(verdict)

    remarks = [*verdict.remarks, *_other_mass_remarks(content)]
    if remarks:
        yield text("Remarks", "subheading")
    for remark in remarks:
        yield text(remark, "cell")
    yield typeset.signature(content.details.authorised_by)


def _banner_colour(verdict: Verdict) -> Any:
    if verdict.failed or verdict.damage:
        return RED
    is_whole_validation = verdict.validated and not verdict.scope.limits
    is_passed_check = verdict.is_system_check and verdict.passed
    if is_whole_validation or is_passed_check:
        return GREEN
    return AMBER


def _leading_sentences(verdict: Verdict) -> list[str]:
    """Where the system fails, and what to do next."""
    sentences: list[str] = []
    for part in verdict.parts:
        if part.diagnosis:
            sentences += part.naming_mass(part.diagnosis.sentences, verdict)
        if part.hunt:
            sentences += part.naming_mass(part.hunt.finding_sentences[:_MAX_FINDINGS], verdict)
    sentences.append(verdict.advice)
    return [each for each in sentences if each]


def _method(content: Content) -> list[tuple[str, str]]:
    verdict = content.verdict
    if verdict.is_system_check:
        return [("Method", _CHECK_METHOD)]
    rule = DECISION_RULE
    if verdict.hunt:
        rule += _HUNT_RULE
    not_covered = NOT_COVERED
    if _lacks_check(content):
        not_covered += " No system check is on record."
    return [
        ("Method", METHOD),
        *_uncertainty(content),
        ("Decision rule", rule),
        (
            "Scope",
            f"At {verdict.masses_in_words}: {verdict.scope.covers}. The results relate only to the system tested.",
        ),
        ("Not covered", not_covered),
    ]


def _commissioning(content: Content) -> list[tuple[str, str]]:
    """As it stood at each start."""
    campaign = content.campaign
    if campaign is None or not campaign.connections:
        return []
    words = dict.fromkeys(each.commissioning or "Not recorded." for each in campaign.connections)
    return [("Commissioning", " At a later start: ".join(words))]


def _lacks_check(content: Content) -> bool:
    if content.campaign is None:
        return False
    return not any(step.is_check for step in content.verdict.steps)


def _details(content: Content) -> Iterator[Any]:
    given = content.details
    system = content.system
    required = [("System", system.name), ("Manufacturer", system.manufacturer)]
    left = _labelled(given, "laboratory", "address", "customer", "measured", "ambient", "system_serial")
    right = [
        *required,
        ("Phantom", system.phantom),
        ("Hardware version", system.hardware_version),
        ("Software version", system.software_version),
        *_labelled(given, "probe_serial"),
    ]
    yield typeset.paired_facts(left, right)
    yield facts(_labelled(given, "antenna_serials"), (1, 3.4))

    missing = list(given.missing)
    missing += [label for label, value in required if not value]
    if missing:
        words = listed([label[0].lower() + label[1:] for label in missing])
        yield text(f"Missing from this report, against clause 7.8 of ISO/IEC 17025: {words}.", "cell", AMBER)


def _labelled(details: ReportDetails, *names: str) -> list[tuple[str, str]]:
    return [(LABELS[name], getattr(details, name)) for name in names]


def _uncertainty(content: Content) -> list[tuple[str, str]]:
    measurements = content.verdict.measurements
    percents = [100 * each.uncertainty for each in measurements if each.uncertainty is not None]
    limits_db = [each.mpe_db for each in measurements]
    declared = _declared(content)
    if percents and not declared:
        declared = f"u = {_span(percents, '.3g')} %, expanded (95 % confidence)"

    formula = (
        f"10·log10(1 + u + {SOURCE_UNCERTAINTY:g}), where {SOURCE_UNCERTAINTY:g} is the uncertainty of the targets"
    )
    if not measurements:
        mpe = formula
    elif len(percents) == len(measurements):
        mpe = f"{_span(limits_db, '.2f')} dB = {formula}"
    else:
        mpe = f"{_span(limits_db, '.2f')} dB, as the data state it. The method's own is {formula}"
    return [("Declared uncertainty", declared), ("MPE", f"Maximum permissible error: {mpe}")]


def _declared(content: Content) -> str:
    """Empty if nothing is declared."""
    declared = content.uncertainty.at([each.mass for each in content.verdict.parts])
    if not declared:
        return ""
    figures = [100 * row.u for row in declared.rows]
    words = f"u = {_span(figures, '.4g')} %, expanded (95 % confidence)"
    if len(declared.rows) > _MAX_ROWS_OF_UNCERTAINTY:
        words += ", as in the table “Declared uncertainty”"
    elif len(set(figures)) > 1:
        words += f". {declared}"
    own = []
    for each in content.verdict.measurements:
        if each.uncertainty is not None and each.uncertainty != declared.figure(each.mass, each.configuration).u:
            own.append(100 * each.uncertainty)
    if own:
        where = ", here or in the model" if content.verdict.model else ""
        words += f". Results that came with their own{where}: {len(own)}, with u = {_span(own, '.3g')} %"
    return words


def _span(values: Sequence[float], form: str) -> str:
    lowest = format(min(values), form)
    highest = format(max(values), form)
    if lowest == highest:
        return lowest
    return f"{lowest} to {highest}"


def _seal(content: Content) -> tuple[str, str]:
    if content.campaign is None:
        return "Seal", "None. This report was made from files, and their conditions of measurement were not observed."
    chain = content.campaign.chain
    if chain.damage:
        return "Seal", "None: the record has been altered."
    proves = "If sarval audit matches the folder with this seal, kept elsewhere, the record has not changed since."
    return "Seal of the record", f"{chain.seal} ({chain.entries} entries). {proves}"


def _criteria(verdict: Verdict) -> Any:
    if len(verdict.parts) > 1:
        return _criteria_side_by_side(verdict.parts)
    steps = list(verdict.steps)
    if not verdict.is_validation and not verdict.is_system_check:
        steps += [step.result("not done") for step in THREE_STEPS]
    rows: list[Sequence[Any]] = []
    for step in steps:
        state = text(step.state, "head", _COLOURS[step.state])
        rows.append((text(step.title, "head"), step.note, "", state))
        for each in step.criteria:
            result = text(each.mark, "cell", _criterion_colour(each))
            rows.append((each.name, each.value, each.limit, result))
    return table(rows, (5.2, 6.2, 3.0, 1.8), ("Criterion", "Value", "Limit", "Result"))


def _criteria_side_by_side(parts: Sequence[Verdict]) -> Any:
    rows: list[Sequence[Any]] = []
    for of_each_mass in zip(*(part.steps for part in parts), strict=True):
        row: list[Any] = [text(of_each_mass[0].title, "head"), ""]
        for step in of_each_mass:
            row += [step.note, text(step.state, "head", _COLOURS[step.state])]
        rows.append(row)
        names = dict.fromkeys(each.name for step in of_each_mass for each in step.criteria)
        for name in names:
            named = [[each for each in step.criteria if each.name == name] for step in of_each_mass]
            for alike in zip_longest(*named):
                row = [name, next(each.limit for each in alike if each)]
                for each in alike:
                    row += [each.value, text(each.mark, "cell", _criterion_colour(each))] if each else ["", ""]
                rows.append(row)
    header = ["Criterion", "Limit"]
    for part in parts:
        header += [f"At {spaced(part.mass)}", "Result"]
    return table(rows, (4.4, 2.5, 4, 1.75, 4, 1.75), header)


def _criterion_colour(criterion: Criterion) -> Any:
    if criterion.so_far:
        return GREY
    return GREEN if criterion.passed else RED


def _other_mass_remarks(content: Content) -> list[str]:
    verdict = content.verdict
    measurements: list[Measurement] = []
    for step in verdict.steps:
        if not step.is_check:
            measurements += content.other_mass.get(step.step, ())
    mass = spaced(the_other(verdict.mass))
    if not measurements or verdict.fails_at_other_mass:  # Then the verdict has a remark of its own.
        return []
    result = verify(measurements)
    remark = f"At {mass}, which the verdict does not cover, points within the MPE: {result.criterion.value}."
    if not result.passed:
        remark += " Some points FAIL at this mass."
    return [remark]
