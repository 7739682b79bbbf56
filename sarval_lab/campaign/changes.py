"""What changed in the bench file between a campaign's starts, as far as it can shape the verdict."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from sarval_lab.bench.loading import parse_settings
from sarval_lab.bench.settings import BenchSettings
from sarval_lab.campaign.entries import Connected
from sarval_lab.campaign.record import Campaign
from sequences.planning.timetable import date_and_time

# Any setting that is not named here counts, so a new one is shown until someone decides otherwise.
_HARMLESS_SECTIONS = {
    *("name", "visa_backend", "amplifier", "watchdog", "operator", "durations"),
    *("notify", "simulation", "catalogue"),  # A changed catalogue is refused.
}
_HARMLESS_KEYS = {
    *("resource", "timeout_s", "baud_rate", "folder", "max_measure_s", "hang_s", "stand_clear_s", "attempts"),
    *("laboratory", "address", "customer", "authorised_by", "ambient"),
    *("gain_db", "gain_tolerance_db", "max_input_dbm", "settle_s"),
    *("forward_loss", "reflected_loss"),  # Their values are compared instead.
}
_LOSS_DB = 0.005


@lru_cache(maxsize=32)
def settings_of(bench_file: str) -> BenchSettings:
    """The settings of a bench file that a record holds."""
    return parse_settings(bench_file, Path("the recorded bench file"))


def bench_changes(campaign: Campaign) -> list[str]:
    """One sentence for each start at which something had changed."""
    return [
        f"The bench changed at the start of {date_and_time(later.time)}: {'; '.join(found)}."
        for earlier, later in pairwise(campaign.connections)
        if (found := [*_setting_changes(earlier, later), *_loss_changes(earlier, later)])
    ]


def _setting_changes(earlier: Connected, later: Connected) -> Iterator[str]:
    before, now = (
        dict(_flat("", settings_of(each.bench_file).model_dump(mode="json", exclude=_HARMLESS_SECTIONS, by_alias=True)))
        for each in (earlier, later)
    )
    for name in before | now:
        is_filled_in = name.endswith("serial") and not before.get(name)
        if before.get(name) != now.get(name) and not is_filled_in:
            yield f"{name} went from {before.get(name, 'none')} to {now.get(name, 'none')}"


def _flat(prefix: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = {str(number): each for number, each in enumerate(value, start=1)}
    if isinstance(value, dict):
        for key, each in value.items():
            if key not in _HARMLESS_KEYS:
                yield from _flat(f"{prefix}{key}.", each)
    elif value is not None:
        yield prefix.removesuffix("."), value


def _loss_changes(earlier: Connected, later: Connected) -> Iterator[str]:
    for name, table in later.losses_db.items():
        before = earlier.losses_db.get(name, {})
        shifts_db = {mhz: loss_db - before[mhz] for mhz, loss_db in table.items() if mhz in before}
        if moved := [mhz for mhz, shift_db in shifts_db.items() if abs(shift_db) > _LOSS_DB]:
            worst = max(moved, key=lambda mhz: abs(shifts_db[mhz]))
            where = f"{worst:g} MHz" if len(moved) == 1 else f"{len(moved)} frequencies"
            yield f"the {name} loss table moved by {'up to ' * (len(moved) > 1)}{shifts_db[worst]:+.2f} dB at {where}"
