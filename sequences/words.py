"""Lists and counts as they are written in a sentence."""

from collections.abc import Iterable, Sequence
from itertools import groupby


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def first_few(items: Iterable[object], most: int) -> str:
    """Such as "1, 2, 3 and 17 more"."""
    words = [str(each) for each in items]
    shown = ", ".join(words[:most])
    if len(words) > most:
        return f"{shown} and {len(words) - most} more"
    return shown


def counted(count: int, noun: str) -> str:
    """Such as "1 point" or "3 points"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count} {noun}s"


def percent(*fractions: float) -> str:
    """Such as "25 %", or "20–28 %" for several that differ."""
    ends = dict.fromkeys(f"{100 * each:.4g}" for each in (min(fractions), max(fractions)))
    return f"{'–'.join(ends)} %"


def in_ranges(numbers: Iterable[int]) -> str:
    """Such as "1-3, 17"."""
    ranges = []
    for _, pairs in groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0]):
        run = [number for _, number in pairs]
        ranges.append(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]))
    return ", ".join(ranges)
