"""An operator's request to measure points again, and the correction of a typed value."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace

from drivers.roles import SarResult
from sarval_lab.campaign.changes import settings_of
from sarval_lab.campaign.entries import Entry, RepeatRequested
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sarval_lab.engine.wrong_mounts import nonsense
from sequences.errors import InputError


def point_numbers(text: str) -> list[int]:
    """From such as "3, 17, 40-42"."""
    numbers: list[int] = []
    for part in re.split(r"[,;\s]+", re.sub(r"\s*(?:-|–|\bto\b)\s*", "-", text).strip(" ,;")):
        if not (span := re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part)):
            raise InputError(f"Points are numbers and ranges such as 3,17,40-42, not '{part}'.")
        first, last = int(span[1]), int(span[2] or span[1])
        if last < first:
            raise InputError(f"The range {part} runs backwards.")
        numbers += range(first, last + 1)
    return numbers


def request_repeats(campaign: Campaign, numbers: Sequence[int], reason: str, operator: str) -> None:
    """The next reading of each point will count in place of its present one. Both stay in the record."""
    append(campaign, *_requests(campaign, numbers, reason, operator))


def has_typed_values(campaign: Campaign) -> bool:
    """Whether people gave all its values, so that one of them may be a slip."""
    drivers = {settings_of(each.bench_file).sar.driver for each in campaign.connections}
    return bool(campaign.opened.by_hand) or drivers == {"typed"}


def correct_values(campaign: Campaign, number: int, sar1g: float, sar10g: float, reason: str, operator: str) -> None:
    """The new values count in place of those that were typed. Both stay in the record."""
    [request] = _requests(campaign, [number], reason, operator)
    point = campaign.points[number - 1]
    assert point.counted
    if not has_typed_values(campaign):
        raise InputError("These values came from the SAR system, and cannot be corrected. Repeat the point instead.")
    if not all(0 < value < 1e5 for value in (sar1g, sar10g)):
        raise InputError("Give psSAR at 1 g and at 10 g, in W/kg, both above zero.")
    source = campaign.opened.catalogue.source_of(point.configuration)
    if doubt := nonsense((sar1g, sar10g), source, point.configuration, None):
        raise InputError(f"{doubt} No working system gives that.")
    original = f"Corrected by {request.operator}: {sar1g:g} and {sar10g:g} W/kg"
    result = SarResult(sar1g, sar10g, liquid_c=getattr(point.counted.result, "liquid_c", None), original=original)
    reading = replace(point.counted, time=request.time, purpose="corrected", result=result, operator=request.operator)
    append(campaign, request, replace(reading, stated_deviation_db=None))


def time_for(campaign: Campaign) -> float:
    """For an entry that is made outside a run. A virtual bench's clock runs only in one."""
    return campaign.last_time if campaign.opened.simulated and not campaign.opened.by_hand else time.time()


def append(campaign: Campaign, *entries: Entry) -> None:
    try:
        campaign.append(*entries)
    except StoreError as error:
        raise InputError(str(error)) from None


def _requests(campaign: Campaign, numbers: Sequence[int], reason: str, operator: str) -> list[RepeatRequested]:
    if not reason.strip() or not operator.strip():
        raise InputError("A repeat or a correction needs a reason and the operator's name: the report shows both.")
    problems = [
        f"point {number} " + ("has not been measured yet" if 1 <= number <= len(campaign.points) else "does not exist")
        for number in numbers
        if not (1 <= number <= len(campaign.points) and campaign.points[number - 1].counted)
    ]
    if problems or not numbers:
        raise InputError(f"Name measured points, from 1 to {len(campaign.points)}.", problems[:50])
    now = time_for(campaign)
    return [RepeatRequested(now, number, reason.strip(), operator.strip()) for number in dict.fromkeys(numbers)]
