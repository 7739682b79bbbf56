"""What a reader of the verdict must not miss in a campaign's record."""

from collections.abc import Iterator
from datetime import date

from sarval_lab.bench.instruments import TITLES
from sarval_lab.bench.settings import LimitsSection, SystemCheckSection
from sarval_lab.campaign.changes import bench_changes, settings_of
from sarval_lab.campaign.entries import Attempted, Failure, Reading, sar_w_kg
from sarval_lab.campaign.record import Campaign, Point
from sequences.catalogue import Source, load_catalogue
from sequences.configuration import spaced, the_other
from sequences.judging import MAX_UNCERTAINTY, mpe_db
from sequences.planning.timetable import date_and_time
from sequences.words import first_few, listed

_MAX_NUMBERS = 8
_MAX_ALARMS = 2
_PROOF_LIMITS = ("max_drift_db", "max_reflected_drift_db", "liquid_c")


def remarks_on(campaign: Campaign) -> list[str]:
    alarms = [each for each in campaign.incidents if each.kind == "alarm"]
    return [
        *_by_hand(campaign),
        *campaign.file_remarks,
        *bench_changes(campaign),
        *_own_rules(campaign),
        *(
            f"{TITLES.get(role, role)}: used after its calibration was due, on {due}."
            for role, due in overdue(campaign).items()
        ),
        *_points(campaign),
        *_other_mass(campaign),
        *(
            f"{each.operator} found {each.setup} wrongly mounted: “{each.finding}”"
            for each in campaign.mount_checks
            if each.finding
        ),
        *(f"{date_and_time(each.time)}: {each.text}" for each in alarms[:_MAX_ALARMS]),
        *[f"There were {len(alarms)} alarms in all."] * (len(alarms) > _MAX_ALARMS),
        *filter(None, [campaign.chain.coverage]),
    ]


def caveats_of(campaign: Campaign) -> Iterator[str]:
    """Those of the remarks that can turn a failure into a pass, as phrases for the headline."""
    if bench_changes(campaign):
        yield "on a bench that changed on the way (see the remarks)"
    if _own_targets(campaign):
        yield "against the lab's own targets"
    for purpose, how in (("requested", "measured again"), ("corrected", "corrected")):
        if cleared := _cleared(campaign, purpose):
            yield f"after {len(cleared)} failing point{' was' if len(cleared) == 1 else 's were'} {how}"


def overdue(campaign: Campaign) -> dict[str, date]:
    """A calibration can also run out in the middle of a run, so each start is judged by its last reading."""
    times = [reading.time for point in campaign.points for reading in point.readings]
    ends = [each.time for each in campaign.connections[1:]] + [float("inf")]
    late: dict[str, date] = {}
    for connection, end in zip(campaign.connections, ends, strict=False):
        last = date.fromtimestamp(
            max((time for time in times if connection.time <= time < end), default=connection.time)
        )
        late |= {
            role: due for role, info in connection.instruments.items() if (due := info.calibration_due) and due < last
        }
    for antenna, paper in (
        settings_of(campaign.connections[-1].bench_file).certificates.items() if campaign.connections else ()
    ):
        used = (
            each.time for point in campaign.points if point.configuration.antenna == antenna for each in point.readings
        )
        if (due := paper.calibration_due) and any(due < date.fromtimestamp(time) for time in used):
            late[antenna] = due
    return late


def _by_hand(campaign: Campaign) -> Iterator[str]:
    if campaign.opened.by_hand:
        yield "The lab measured by hand and handed its results in. The power and the conditions were not observed."
    if campaign.brought_steps:
        yield f"The {listed(campaign.brought_steps)} points were not drawn here: they came with the lab's own table."


def _own_rules(campaign: Campaign) -> Iterator[str]:
    """Where the lab's targets and limits are not the built-in ones."""
    opened = campaign.opened
    if own := _own_targets(campaign):
        yield f"The targets of {first_few(own, _MAX_NUMBERS)} are the lab's own, and not the built-in ones."
    tolerance = max([opened.check_tolerance or 0, *(each.tolerance for each in opened.references)])
    if tolerance > SystemCheckSection.model_fields["tolerance"].default:
        yield f"The system check allows ±{100 * tolerance:g} %, which is more than usual."
    if campaign.connections:
        limits, usual = settings_of(campaign.connections[0].bench_file).limits, LimitsSection()
        if changed := [
            f"{name} = {getattr(limits, name)}"
            for name in _PROOF_LIMITS
            if getattr(limits, name) != getattr(usual, name)
        ]:
            yield f"Conditions of a reading that are not the defaults: {', '.join(changed)}."


def _points(campaign: Campaign) -> Iterator[str]:
    eventful = [point for point in campaign.points if point.history and point.history != (point.counted,)]
    replaced, corrected = _replaced(campaign, "requested"), _replaced(campaign, "corrected")
    groups = {
        "Points measured again at an operator's request, with the earlier reading replaced": replaced,
        "Of those, points whose earlier reading was past the MPE": _cleared(campaign, "requested"),
        "Points whose values were corrected with a reason, and not measured again": corrected,
        "Of those, points whose earlier value was past the MPE": _cleared(campaign, "corrected"),
        "Of those replaced, points whose MPE became wider": [
            point
            for point in (*replaced, *corrected)
            if point.counted and _uncertainty(campaign, point.counted) > _uncertainty(campaign, point.readings[0])
        ],
        "Points with a doubtful result that was not taken, and would have been past the MPE": [
            point for point in eventful if _has_failing_doubt(campaign, point)
        ],
        "Points with a measurement whose result was never recorded, as after a kill": [
            point for point in eventful if any(isinstance(each, Attempted) for each in point.history)
        ],
        "Points set aside, and not measured": [point for point in eventful if point.set_aside is not None],
    }
    for what, points in groups.items():
        if points:
            yield f"{what}: {len(points)} (point {first_few((point.number for point in points), _MAX_NUMBERS)})."
    if campaign.analyses_replaced:
        yield f"Analyses done again because their points had changed: {campaign.analyses_replaced}."


def _other_mass(campaign: Campaign) -> Iterator[str]:
    mass = the_other(campaign.opened.mass)
    if failing := [each.row for each in campaign.measurements(campaign.main_points, mass) if not each.within_mpe]:
        count = f"{len(failing)} (point {first_few(failing, _MAX_NUMBERS)})"
        yield f"At {spaced(mass)}, which the verdict does not cover, points that FAIL: {count}."


def _own_targets(campaign: Campaign) -> list[str]:
    used, built_in = {point.configuration.source for point in campaign.points}, load_catalogue().sources
    usual = set(map(_targets, built_in))
    own = (each for each in campaign.opened.catalogue.sources if each.name in used and _targets(each) not in usual)
    return list(dict.fromkeys(each.name for each in own))


def _replaced(campaign: Campaign, purpose: str) -> list[Point]:
    return [point for point in campaign.points if any(each.purpose == purpose for each in point.readings)]


def _cleared(campaign: Campaign, purpose: str) -> list[Point]:
    return [
        point
        for point in _replaced(campaign, purpose)
        if any(not campaign.measurement(point, each).within_mpe for each in point.readings if each is not point.counted)
    ]


def _targets(source: Source) -> tuple[str, float, float, float]:
    return source.name, source.distance_mm, source.target_w_kg("1g", 0), source.target_w_kg("10g", 0)


def _uncertainty(campaign: Campaign, reading: Reading) -> float:
    return float(getattr(reading, f"u{campaign.opened.mass}"))


def _has_failing_doubt(campaign: Campaign, point: Point) -> bool:
    mass, source = campaign.opened.mass, campaign.opened.catalogue.source_of(point.configuration)
    limit_db = mpe_db(_uncertainty(campaign, point.counted) if point.counted else MAX_UNCERTAINTY)
    return any(
        abs(source.deviation_db(mass, point.configuration.power_dbm, value)) > limit_db
        for each in point.history
        if isinstance(each, Failure) and each.doubtful and (value := sar_w_kg(each.doubtful, mass))
    )
