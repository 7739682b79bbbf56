"""Names the readings that count although the SAR system reported a drift beyond the limit."""

import math
from collections.abc import Iterator

from sarval_lab.bench.settings import LimitsSection
from sarval_lab.campaign.entries import Connected, Reading
from sarval_lab.campaign.points import YardstickOf
from sarval_lab.campaign.record import Campaign
from sequences.configuration import spaced
from sequences.words import listed


def drift_remarks(campaign: Campaign, yardstick_of: YardstickOf) -> Iterator[str]:
    """Such a reading is kept for a value that fails. Its value at the other mass may pass, and proves less."""
    limits_db = _limits_passed(campaign)
    masses = listed([spaced(mass) for mass in campaign.masses])
    named = []
    unproven = []
    for number in sorted({reading.point for reading in limits_db}):
        point = campaign.points[number - 1]
        yardstick = yardstick_of(point)
        drifting = [each for each in point.looks if each in limits_db]
        for reading in drifting:
            if point.masses_counted(reading, yardstick):
                named.append(f"point {number} ({reading.result.drift_db:+.2f} dB, limit {limits_db[reading]:g} dB)")
        if drifting == list(point.looks) and not point.failures(yardstick):
            unproven.append(str(number))
    if named:
        yield f"Readings that count although the SAR system reported a drift beyond the limit: {', '.join(named)}."
    if unproven:
        yield f"Of those, points that pass at {masses} on drifting readings alone: point {', '.join(unproven)}."


def _limits_passed(campaign: Campaign) -> dict[Reading, float]:
    """Each reading that drifted too far, with the limit of the start that it was taken in."""
    usual_db = LimitsSection.model_fields["max_drift_db"].default
    limit_db = math.inf
    passed = {}
    for entry in campaign.timeline:
        if isinstance(entry, Connected):
            assert entry.settings
            limit_db = entry.settings.values.get("limits.max_drift_db", usual_db)
        elif isinstance(entry, Reading) and abs(entry.result.drift_db or 0) > limit_db:
            passed[entry] = limit_db
    return passed
