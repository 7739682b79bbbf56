"""Lists and counts as they are written in a sentence."""

from collections.abc import Iterable, Sequence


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
