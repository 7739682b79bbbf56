"""An operator's request to measure points again, and the correction of a typed value."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace

from sarval_lab.campaign.entries import Entry, RepeatRequested
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sequences.errors import InputError
from sequences.judging import Result

_MAX_PROBLEMS = 50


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
    append(campaign, *_requests(campaign, numbers, reason, operator))


def correct_values(campaign: Campaign, number: int, sar1g: float, sar10g: float, reason: str, operator: str) -> None:
    """The new values count in place of those that were typed. Both stay in the record."""
    [request] = _requests(campaign, [number], reason, operator)
    point = campaign.points[number - 1]
    counted = point.counted
    assert counted
    if not point.is_typed:
        raise InputError("These values came from the SAR system, and cannot be corrected. Repeat the point instead.")
    original = f"Corrected by {request.operator}: {sar1g:g} and {sar10g:g} W/kg"
    result = Result.typed(sar1g, sar10g, counted.result.liquid_c, original)
    doubt = campaign.yardstick(point.configuration).implausibility(result, point.configuration)
    if doubt:
        raise InputError(f"{doubt} No working system gives that.")
    reading = replace(
        counted,
        time=request.time,
        purpose="corrected",
        result=result,
        operator=request.operator,
        stated_deviation_db=None,
    )
    append(campaign, request, reading)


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


def _requests(campaign: Campaign, numbers: Sequence[int], reason: str, operator: str) -> list[RepeatRequested]:
    if not reason.strip() or not operator.strip():
        raise InputError("A repeat or a correction needs a reason and the operator's name: the report shows both.")
    problems = []
    for number in numbers:
        if not 1 <= number <= len(campaign.points):
            problems.append(f"point {number} does not exist")
        elif not campaign.points[number - 1].counted:
            problems.append(f"point {number} has not been measured yet")
    if problems or not numbers:
        raise InputError(f"Name measured points, from 1 to {len(campaign.points)}.", problems[:_MAX_PROBLEMS])
    now = time_for(campaign)
    return [RepeatRequested(now, number, reason.strip(), operator.strip()) for number in dict.fromkeys(numbers)]
