"""What the bench and the operator's hours can offer a hunt for its next point."""

from collections.abc import Sequence

from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.hunt.hunter import Offer
from sequences.configuration import Setup
from sequences.planning.logistics import Logistics

# After a point that was set aside, such as for "not now", nobody is asked for a mount for so many points.
_HANDS_OFF_POINTS = 10
_MARGIN_S = 300.0
# The slots are loaded for the night only if each of them can have this many points.
_NIGHT_POINTS = 10


def offer(campaign: Campaign, points: Sequence[Point], logistics: Logistics, now: float, left: int) -> Offer:
    """For a hunt that has listed these points, and has so many left in its budget."""
    mounted = [setup for setup in campaign.slots.values() if setup]
    barred = {each.configuration.setup for each in points if each.set_aside is not None}
    load_s = logistics.mount_s + logistics.spacer_s

    def handwork(setup: Setup) -> float:
        """In points that could be measured meanwhile."""
        return min((logistics.handwork_s(old, setup) for old in mounted), default=load_s) / logistics.point_s

    only_mounted = Offer(mounted, None, barred=barred)
    any_setup = Offer(mounted, handwork, barred=barred)
    if any(each.set_aside is not None for each in points[-_HANDS_OFF_POINTS:]):
        return only_mounted
    hours = logistics.hours
    is_always_attended = hours.always or logistics.sar_prompts or logistics.manual_axes
    if is_always_attended:
        return any_setup
    if hours.next_start(now, load_s + _MARGIN_S) != now:
        return only_mounted

    _, shift_end = next(hours.shifts(now))
    evening = shift_end - 2 * _MARGIN_S - logistics.slots * (load_s + logistics.point_s) - logistics.point_s
    if now < evening or left < _NIGHT_POINTS * logistics.slots:
        return any_setup
    for_the_night = {setup for slot, setup in campaign.slots.items() if setup and campaign.mount_times[slot] >= evening}
    if len(for_the_night) >= logistics.slots:
        return only_mounted
    antennas = {each.antenna for each in for_the_night}
    sources = campaign.opened.catalogue.sources
    other_spacers = {each.setup for each in sources if each.antenna in antennas} - for_the_night
    return Offer(mounted, handwork, is_evening=True, barred=barred | other_spacers)
