"""Says what a request for repeats will cost, before it is made."""

from collections.abc import Sequence
from dataclasses import dataclass

from sarval_lab.bench.description import Bench
from sarval_lab.campaign.record import Campaign
from sequences.planning import plans
from sequences.planning.logistics import Logistics
from sequences.words import counted

_MANY_POINTS = 10


@dataclass(frozen=True)
class Cost:
    """A person is asked before a request that `is_large`."""

    points: int
    hours: float
    is_large: bool
    words: str


def cost_of_repeats(campaign: Campaign, numbers: Sequence[int], bench: Bench | None) -> Cost:
    """For points that exist. Without a bench, the hours are those of the default durations."""
    configurations = [campaign.points[number - 1].configuration for number in dict.fromkeys(numbers)]
    plan = plans.plan(configurations, bench.logistics if bench else Logistics(), campaign.last_time)
    words = (
        f"That is {counted(len(configurations), 'point')} to measure again, with "
        f"{counted(plan.antenna_mounts, 'antenna mount')}, in about {plan.hours:.1f} hours. "
        "The campaign cannot pass until they are measured, or withdrawn."
    )
    return Cost(len(configurations), round(plan.hours, 3), len(configurations) > _MANY_POINTS, words)
