"""An operator's request to measure points again."""

import time
from collections.abc import Sequence

from sarval_lab.campaign.entries import RepeatRequested
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sequences.errors import InputError


def request_repeats(campaign: Campaign, numbers: Sequence[int], reason: str, operator: str) -> None:
    """The next reading of each point will count in place of its present one. Both stay in the record."""
    if not reason.strip() or not operator.strip():
        raise InputError("A repeat needs a reason and the operator's name: the report shows both.")
    problems = [
        f"point {number} " + ("has not been measured yet" if 1 <= number <= len(campaign.points) else "does not exist")
        for number in numbers
        if not (1 <= number <= len(campaign.points) and campaign.points[number - 1].counted)
    ]
    if problems or not numbers:
        raise InputError(f"Name measured points, from 1 to {len(campaign.points)}.", problems)
    now = campaign.last_time if campaign.opened.simulated else time.time()
    try:
        campaign.append(*(RepeatRequested(now, n, reason.strip(), operator.strip()) for n in dict.fromkeys(numbers)))
    except StoreError as error:
        raise InputError(str(error)) from None
