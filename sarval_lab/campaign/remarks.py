"""What a reader of the verdict must not miss in a campaign's record."""

import math
from collections.abc import Iterator
from datetime import date

from sarval_lab.bench.instruments import TITLES
from sarval_lab.bench.settings import LimitsSection, SystemCheckSection
from sarval_lab.campaign import amendment_words
from sarval_lab.campaign.changes import bench_changes
from sarval_lab.campaign.drifting import drift_remarks
from sarval_lab.campaign.entries import OF_EARLIER_TRY, Attempted, Purpose, RepeatWithdrawn
from sarval_lab.campaign.points import Point, YardstickOf
from sarval_lab.campaign.record import Campaign
from sequences.catalogue import Source, load_catalogue
from sequences.configuration import Mass, spaced, the_other
from sequences.judging import Yardstick
from sequences.planning.timetable import date_and_time
from sequences.tables.slips import COPY_OF_TARGET
from sequences.words import counted, first_few, listed

_MAX_NUMBERS = 8
_MAX_ALARMS = 2
# The doubts that say that nobody may have measured a value.
_MAY_BE_UNMEASURED = {COPY_OF_TARGET: "equal to the worksheet's own figures", OF_EARLIER_TRY: "an earlier try had them"}
_PROOF_LIMITS = ("max_drift_db", "max_reflected_drift_db", "liquid_c")


def remarks_on(campaign: Campaign, yardstick_of: YardstickOf) -> list[str]:
    remarks = [
        *_origin(campaign),
        *campaign.file_remarks,
        *bench_changes(campaign),
        *_own_rules(campaign),
        *_calibrations(campaign),
        *_points(campaign, yardstick_of),
        *_own_uncertainties(campaign),
        *_other_mass(campaign, yardstick_of),
        *drift_remarks(campaign, yardstick_of),
        *_wrong_mounts(campaign),
        *_alarms(campaign),
    ]
    if campaign.chain.coverage:
        remarks.append(campaign.chain.coverage)
    return remarks


def caveats_of(campaign: Campaign, yardstick_of: YardstickOf, mass: Mass) -> Iterator[str]:
    """What can turn a failure at this mass into a pass, as phrases for the headline."""
    yield from amendment_words.phrases(campaign, mass)
    yield from by_own_uncertainty(len(_passing_by_own_uncertainty(campaign, mass)))
    if bench_changes(campaign):
        yield "on a bench that changed on the way (see the remarks)"
    if _own_targets(campaign):
        yield "against the lab's own targets"
    hows: dict[Purpose, str] = {"requested": "measured again", "corrected": "corrected"}
    for purpose, how in hows.items():
        cleared = _cleared(_replaced(campaign, purpose), yardstick_of)
        if purpose == "requested":
            cleared += _confirmed_and_gone(campaign, yardstick_of)
        points = sum(not point.is_check for point in cleared)
        if points == 1:
            yield f"after 1 failing point was {how}"
        elif points:
            yield f"after {points} failing points were {how}"
        for check in dict.fromkeys(point.step for point in cleared if point.is_check):
            yield f"after a failed {check.replace('check', 'system check')} was {how}"
    for cause, what in _MAY_BE_UNMEASURED.items():
        count = sum(_counts_as_confirmed(point, cause) for point in campaign.main_points)
        if count:
            yield f"with {counted(count, 'result')} that the lab confirmed although {what}"


def by_own_uncertainty(count: int) -> Iterator[str]:
    """The headline's phrase for so many points that the declared uncertainty would fail."""
    if count == 1:
        yield "with 1 point that passes only by its own uncertainty, wider than declared"
    elif count:
        yield f"with {count} points that pass only by their own uncertainty, wider than declared"


def overdue(campaign: Campaign) -> dict[str, date]:
    """What was used after its calibration was due, by an instrument's role or an antenna's name."""
    return _overdue_instruments(campaign) | _overdue_antennas(campaign)


def failing_at_other_mass(campaign: Campaign, yardstick_of: YardstickOf) -> list[int]:
    """The points that fail at the mass which the verdict does not cover."""
    mass = the_other(campaign.opened.mass)
    failing = []
    for point in campaign.main_points:
        yardstick = yardstick_of(point)
        if mass not in yardstick.masses:
            judgement = point.judged(yardstick).get(mass)
            if judgement and not judgement.passes:
                failing.append(point.number)
    return failing


def _overdue_instruments(campaign: Campaign) -> dict[str, date]:
    """A calibration can also run out in the middle of a run, so each start is judged by its last reading."""
    times = [reading.time for point in campaign.points for reading in point.readings]
    ends = [*(each.time for each in campaign.connections[1:]), math.inf]
    late = {}
    for connection, end in zip(campaign.connections, ends, strict=False):
        of_this_run = [time for time in times if connection.time <= time < end]
        last_day = date.fromtimestamp(max(of_this_run, default=connection.time))
        for role, info in connection.instruments.items():
            if info.calibration_due and info.calibration_due < last_day:
                late[role] = info.calibration_due
    return late


def _overdue_antennas(campaign: Campaign) -> dict[str, date]:
    """A reading that was handed in does not say on which day it was measured."""
    late = {}
    for antenna, certificate in campaign.declared.equipment.items():
        due = certificate.calibration_due
        points = [point for point in campaign.points if point.configuration.antenna == antenna]
        times = [each.time for point in points for each in point.readings if each.is_observed]
        if due and times and due < date.fromtimestamp(max(times)):
            late[antenna] = due
    return late


def _calibrations(campaign: Campaign) -> Iterator[str]:
    for name, due in overdue(campaign).items():
        yield f"{TITLES.get(name, name)}: used after its calibration was due, on {due}."


def _origin(campaign: Campaign) -> Iterator[str]:
    if campaign.declared.is_by_hand and not campaign.connections:
        yield "The lab measured by hand and handed its results in. The power and the conditions were not observed."
    if campaign.brought_steps:
        yield f"The {listed(campaign.brought_steps)} points were not drawn here: they came with the lab's own table."


def _own_rules(campaign: Campaign) -> Iterator[str]:
    """Where the lab's targets and limits are not the built-in ones."""
    own = _own_targets(campaign)
    if own:
        yield f"The targets of {first_few(own, _MAX_NUMBERS)} are the lab's own, and not the built-in ones."
    opened = campaign.opened
    tolerance = max([opened.check_tolerance or 0, *(each.tolerance for each in opened.references)])
    if tolerance > SystemCheckSection.model_fields["tolerance"].default:
        yield f"The system check allows ±{100 * tolerance:g} %, which is more than usual."
    changed = list(_own_conditions(campaign))
    if changed:
        yield f"Conditions of a reading that are not the defaults: {', '.join(changed)}."


def _own_conditions(campaign: Campaign) -> Iterator[str]:
    """As they were at the first start. A later change has a remark of its own."""
    if not campaign.connections:
        return
    settings = campaign.connections[0].settings
    assert settings
    for name in _PROOF_LIMITS:
        usual = LimitsSection.model_fields[name].default
        value = settings.values.get(f"limits.{name}", usual)
        if isinstance(value, list):
            value = tuple(value)
        if value != usual:
            yield f"{name} = {value}"


def _points(campaign: Campaign, yardstick_of: YardstickOf) -> Iterator[str]:
    eventful = [point for point in campaign.points if point.is_eventful]
    replaced = _replaced(campaign, "requested")
    corrected = _replaced(campaign, "corrected")
    widened = [point for point in (*replaced, *corrected) if _has_wider_mpe(point, yardstick_of(point))]
    doubted = [point for point in eventful if _has_failing_doubt(point, yardstick_of(point))]
    cut_short = [point for point in eventful if any(isinstance(each, Attempted) for each in point.history)]
    confirmed = [point for point in eventful if point.confirmations]
    withdrawn = [point for point in eventful if any(isinstance(each, RepeatWithdrawn) for each in point.history)]
    set_aside = [point for point in eventful if point.set_aside is not None]

    yield from _group("Points measured again at an operator's request, with the earlier reading replaced", replaced)
    yield from _by_limit("Of those, points whose earlier reading was", _cleared(replaced, yardstick_of), yardstick_of)
    yield from _group("Points whose values were corrected with a reason, and not measured again", corrected)
    yield from _by_limit("Of those, points whose earlier value was", _cleared(corrected, yardstick_of), yardstick_of)
    yield from _group("Of those replaced, points whose MPE became wider", widened)
    yield from _by_limit("Points with a doubtful result that was not taken, and would have been", doubted, yardstick_of)
    yield from _group("Points with a doubtful result that the lab confirmed with a reason", confirmed)
    yield from _group("Points whose repeat was asked for, and withdrawn with a reason", withdrawn)
    yield from _group("Points with a measurement whose result was never recorded, as after a kill", cut_short)
    yield from _group("Points set aside, and not measured", set_aside)
    if campaign.analyses_replaced:
        yield f"Analyses done again because their points had changed: {campaign.analyses_replaced}."


def _group(what: str, points: list[Point]) -> Iterator[str]:
    if points:
        numbers = [point.number for point in points]
        yield f"{what}: {len(numbers)} (point {first_few(numbers, _MAX_NUMBERS)})."


def _by_limit(what: str, points: list[Point], yardstick_of: YardstickOf) -> Iterator[str]:
    """One sentence for each kind of limit that these points have passed."""
    groups: dict[str, list[Point]] = {}
    for point in points:
        groups.setdefault(yardstick_of(point).limit_name, []).append(point)
    for name, group in groups.items():
        yield from _group(f"{what} past {name}", group)


def _passing_by_own_uncertainty(campaign: Campaign, mass: Mass) -> list[Point]:
    found = []
    for point in campaign.main_points:
        if point.counted is None:
            continue
        yardstick = campaign.yardstick(point.configuration)
        judgement = point.judged(yardstick).get(mass)
        if judgement and judgement.passes and not yardstick.limit(mass).holds(judgement.deviation_db):
            found.append(point)
    return found


def _own_uncertainties(campaign: Campaign) -> Iterator[str]:
    for mass in campaign.masses:
        what = f"Points that pass at {spaced(mass)} only because the system gave a wider uncertainty than declared"
        yield from _group(what, _passing_by_own_uncertainty(campaign, mass))


def _other_mass(campaign: Campaign, yardstick_of: YardstickOf) -> Iterator[str]:
    failing = failing_at_other_mass(campaign, yardstick_of)
    if failing:
        mass = spaced(the_other(campaign.opened.mass))
        count = f"{len(failing)} (point {first_few(failing, _MAX_NUMBERS)})"
        yield f"At {mass}, which the verdict does not cover, points that FAIL: {count}."


def _wrong_mounts(campaign: Campaign) -> Iterator[str]:
    for check in campaign.mount_checks:
        if check.finding:
            yield f"{check.operator} found {check.setup} wrongly mounted: “{check.finding}”"


def _alarms(campaign: Campaign) -> Iterator[str]:
    alarms = [each for each in campaign.incidents if each.kind == "alarm"]
    for alarm in alarms[:_MAX_ALARMS]:
        yield f"{date_and_time(alarm.time)}: {alarm.text}"
    if len(alarms) > _MAX_ALARMS:
        yield f"There were {len(alarms)} alarms in all."


def _own_targets(campaign: Campaign) -> list[str]:
    used = {point.configuration.source for point in campaign.points}
    usual = {_targets(source) for source in load_catalogue().sources}
    catalogue = campaign.opened.catalogue
    own = [each.name for each in catalogue.sources if each.name in used and _targets(each) not in usual]
    return list(dict.fromkeys(own))


def _targets(source: Source) -> tuple[str, float, float, float]:
    return source.name, source.distance_mm, source.target_w_kg("1g", 0), source.target_w_kg("10g", 0)


def _replaced(campaign: Campaign, purpose: Purpose) -> list[Point]:
    return [point for point in campaign.points if any(each.purpose == purpose for each in point.readings)]


def _cleared(points: list[Point], yardstick_of: YardstickOf) -> list[Point]:
    """Those with a reading that no longer counts, and that fails now or failed when it was replaced."""
    cleared = []
    for point in points:
        yardstick = yardstick_of(point)
        earlier = [each for each in point.readings if each is not point.counted]
        had_failed = yardstick.tolerance is None and any(mass in yardstick.masses for mass in point.replaced_failures)
        if had_failed or any(each.failures(yardstick) for each in earlier):
            cleared.append(point)
    return cleared


def _confirmed_and_gone(campaign: Campaign, yardstick_of: YardstickOf) -> list[Point]:
    """The lab had confirmed that they read far off, and the bench's next reading passed."""
    return [
        point
        for point in campaign.main_points
        if point.confirmations and len(point.readings) == 1 and point.readings[0].is_observed
        if not point.failures(yardstick_of(point))
    ]


def _counts_as_confirmed(point: Point, cause: str) -> bool:
    reading = point.counted
    return any(reading and each.cause == cause and each.time == reading.time for each in point.confirmations)


def _has_wider_mpe(point: Point, yardstick: Yardstick) -> bool:
    first = point.readings[0]
    last = point.counted
    assert last
    return any(last.uncertainty(mass, yardstick) > first.uncertainty(mass, yardstick) for mass in yardstick.masses)


def _has_failing_doubt(point: Point, yardstick: Yardstick) -> bool:
    power_dbm = point.configuration.power_dbm
    taken = [each.result for each in point.readings]
    return any(yardstick.failures(result, power_dbm) for result in point.doubtful if result not in taken)
