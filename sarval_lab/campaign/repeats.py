"""An operator's request to measure points again, its withdrawal, and the correction of a typed value."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import dropwhile, takewhile
from typing import TypedDict

from sarval_lab.campaign.entries import Confirmed, Entry, Reading, RepeatRequested, RepeatWithdrawn
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sequences.errors import InputError
from sequences.judging import MAX_PLAUSIBLE_DB, MAX_SAR_W_KG, Result, Yardstick
from sequences.tables.slips import Line, slips_in

FAR_OFF = "implausible"

_MAX_PROBLEMS = 50


class Signed(TypedDict):
    """The fields of an entry that a person answers for."""

    time: float
    reason: str
    operator: str


def point_numbers(text: str) -> list[int]:
    """From such as "3, 17, 40-42"."""
    numbers: list[int] = []
    with_hyphens = re.sub(r"\s*(?:-|–|\bto\b)\s*", "-", text)
    for part in re.split(r"[,;\s]+", with_hyphens.strip(" ,;")):
        span = re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part)
        if span is None:
            raise InputError(f"Points are numbers and ranges such as 3,17,40-42, not '{part}'.")
        first = int(span[1])
        last = int(span[2] or span[1])
        if last < first:
            raise InputError(f"The range {part} runs backwards.")
        numbers += range(first, last + 1)
    return numbers


def request_repeats(campaign: Campaign, numbers: Sequence[int], reason: str, operator: str) -> None:
    """The next reading of each point will count in place of its present one. Both stay in the record."""
    append(campaign, *repeat_requests(campaign, numbers, reason, operator))


def repeat_requests(campaign: Campaign, numbers: Sequence[int], reason: str, operator: str) -> list[Entry]:
    """For a point that a bench could not take because it read so far off, the request confirms that it does."""
    signed = sign(campaign, reason, operator)
    points = _named(campaign, numbers, lambda point: bool(point.counted) or _reads_far_off(campaign, point))
    requests: list[Entry] = []
    for point in points:
        if point.counted:
            requests.append(RepeatRequested(point=point.number, **signed))
        else:
            requests.append(Confirmed(point=point.number, cause=FAR_OFF, **signed))
    return requests


def withdraw_repeats(campaign: Campaign, numbers: Sequence[int], reason: str, operator: str) -> list[int]:
    """Takes back those that wait and that nobody has begun, and gives their points' numbers."""
    signed = sign(campaign, reason, operator)
    points = _named(campaign, numbers, lambda point: True)
    why_not = {point.number: _why_it_stays(campaign, point) for point in points}
    withdrawn = [number for number, why in why_not.items() if not why]
    if not withdrawn:
        problems = [f"point {number} {why}" for number, why in why_not.items()]
        raise InputError("No repeat can be withdrawn.", problems[:_MAX_PROBLEMS])
    append(campaign, *(RepeatWithdrawn(point=number, **signed) for number in withdrawn))
    return withdrawn


def correct_values(
    campaign: Campaign, number: int, sar1g: float | None, sar10g: float | None, reason: str, operator: str
) -> None:
    """The new values count in place of those that were typed. Both stay in the record. None leaves a mass as it is."""
    signed = sign(campaign, reason, operator)
    [point] = _named(campaign, [number], lambda point: bool(point.counted))
    counted = point.counted
    assert counted
    if not point.is_typed:
        raise InputError("These values came from the SAR system, and cannot be corrected. Repeat the point instead.")
    given = Result(sar1g, sar10g)
    if not given.values or not all(0 < value < MAX_SAR_W_KG for value in given.values.values()):
        raise InputError("Give psSAR at 1 g, at 10 g or at both, in W/kg and above zero.")
    yardstick = campaign.yardstick(point.configuration)
    kept = {mass: each.result.values[mass] for mass, each in point.counted_at(yardstick).items()}
    values = kept | given.values
    if point.repeat_requested and values == kept:
        raise InputError(
            f"Point {number} waits for a repeat, and these are its old values. Measure it, or withdraw that."
        )
    original = f"Corrected by {signed['operator']}: {given}"
    result = Result(values.get("1g"), values.get("10g"), liquid_c=counted.result.liquid_c, original=original)
    _require_no_slip(yardstick, point, result)
    reading = replace(
        counted,
        time=signed["time"],
        purpose="corrected",
        result=result,
        operator=signed["operator"],
        stated_deviation_db=None,
    )
    append(campaign, RepeatRequested(point=number, **signed), reading)


def _require_no_slip(yardstick: Yardstick, point: Point, result: Result) -> None:
    doubt = yardstick.implausibility(result, point.configuration)
    if doubt:
        raise InputError(f"{doubt} No working system gives that.")
    for mass, value in result.values.items():
        target_w_kg = yardstick.target_w_kg(mass, point.configuration.power_dbm)
        line = Line(point.number, target_w_kg, target_w_kg, value, yardstick.limit(mass).high_db)
        slip = slips_in([line], mass).get(point.number)
        if slip:
            raise InputError(f"{slip.words} If the system really gives that, repeat the point.")


def time_for(campaign: Campaign) -> float:
    """For an entry that is made outside a run. A virtual bench's clock runs only in one."""
    if campaign.opened.simulated and campaign.connections:
        return campaign.last_time
    return time.time()


def append(campaign: Campaign, *entries: Entry) -> None:
    try:
        campaign.append(*entries)
    except StoreError as error:
        raise InputError(str(error)) from None


def sign(campaign: Campaign, reason: str, operator: str, what: str = "A repeat or a correction") -> Signed:
    if not reason.strip() or not operator.strip():
        raise InputError(f"{what} needs a reason and the operator's name: the report shows both.")
    return Signed(time=time_for(campaign), reason=reason.strip(), operator=operator.strip())


def _named(campaign: Campaign, numbers: Sequence[int], is_measured: Callable[[Point], bool]) -> list[Point]:
    problems = []
    for number in numbers:
        if not 1 <= number <= len(campaign.points):
            problems.append(f"point {number} does not exist")
        elif not is_measured(campaign.points[number - 1]):
            problems.append(_why_not_measured(campaign, campaign.points[number - 1]))
    if problems or not numbers:
        raise InputError(
            f"Name points from 1 to {len(campaign.points)} that have a result which counts.", problems[:_MAX_PROBLEMS]
        )
    return [campaign.points[number - 1] for number in dict.fromkeys(numbers)]


def _why_not_measured(campaign: Campaign, point: Point) -> str:
    if point.last_doubt and campaign.declared.is_by_hand:
        return f"point {point.number} has only a doubtful result. Hand in the right one, or that one with a reason"
    return f"point {point.number} has not been measured yet"


def _reads_far_off(campaign: Campaign, point: Point) -> bool:
    doubt = point.last_doubt
    if campaign.declared.is_by_hand or point.is_check or doubt is None or doubt.doubtful is None:
        return False
    judged = campaign.yardstick(point.configuration).judge(doubt.doubtful, point.configuration.power_dbm)
    return any(abs(each.deviation_db) > MAX_PLAUSIBLE_DB for each in judged.values())


def _why_it_stays(campaign: Campaign, point: Point) -> str:
    """Someone may have seen the result of a repeat that was begun."""
    if not point.repeat_requested:
        return "waits for no repeat"
    latest = takewhile(lambda event: not isinstance(event, Reading | RepeatWithdrawn), reversed(point.history))
    requests = list(dropwhile(lambda event: not isinstance(event, RepeatRequested), reversed(list(latest))))
    if not all(isinstance(event, RepeatRequested) for event in requests):
        return "has a repeat that was begun"
    wrong_mounts = {check.time for check in campaign.mount_checks if check.finding}
    if any(request.time in wrong_mounts for request in requests):
        return "was measured on a mount that was found wrong"
    return ""
