"""Lists and counts as they are written in a sentence."""

from collections.abc import Iterable, Sequence


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def first_few(items: Iterable[object], most: int) -> str:
    """Such as "1, 2, 3 and 17 more"."""
    words = [str(each) for each in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def counted(count: int, noun: str) -> str:
    """Such as "1 point" or "3 points"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count} {noun}s"
