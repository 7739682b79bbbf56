"""Finds the value in a reply that need not be SCPI."""

import re

from drivers.errors import BadReply, shown

_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?(?:{_DIGITS}|(?:NAN|INF(?:INITY)?)(?![A-Z]))", re.IGNORECASE)
# A display of fixed width sets the sign apart from the digits.
_LOOSE_SIGN = re.compile(r"(?<=[-+]) +(?=\.?\d)")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")


def is_number(text: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?{_DIGITS}", text, re.IGNORECASE))


def numbers_in(reply: str) -> list[float]:
    return [float(found[0]) for found in _numbers(_LOOSE_SIGN.sub("", reply))]


def field_of(reply: str, field: int | None) -> str:
    """Commas, semicolons and spaces part the fields, which count from 1. Without a `field`, the whole reply."""
    if field is None:
        return reply
    fields = _fields(reply)
    if field > len(fields):
        raise BadReply(f"which has no field {field}", reply=reply)
    return fields[field - 1]


def number_in(reply: str, field: int | None = None) -> float:
    """The one number of a reply, or of one of its fields: -10.5 in "LVL1 -10.5 DBM" and in "PWR-10.5"."""
    numbers = numbers_in(field_of(reply, field))
    if not numbers:
        where = f" in field {field}" if field else ""
        raise BadReply(f"which has no number{where}", reply=reply)
    if len(set(numbers)) > 1:
        choices = ", ".join(f"field = {n} for {shown(text)}" for n, text in enumerate(_fields(reply)[:6], start=1))
        raise BadReply(f"which has several numbers. Say in the bench file which one counts: {choices}", reply=reply)
    return numbers[0]


def word_after_number(reply: str, field: int | None = None) -> str:
    """Where a unit would stand: "uW" in "12.5 uW". Only for a reply in which `number_in` finds a number."""
    text = " ".join(_fields(reply)[(field or 1) - 1 :])
    rest = text[_numbers(text)[0].end() :]
    return next(iter(rest.split()), "")


def around_number(text: str) -> tuple[str, str]:
    """What stands before and behind the number. Only for a text in which `number_in` finds one."""
    text = _LOOSE_SIGN.sub("", text)
    numbers = _numbers(text)
    return text[: numbers[0].start()], text[numbers[0].end() :]


def _fields(reply: str) -> list[str]:
    return _SEPARATOR.split(_LOOSE_SIGN.sub("", reply))


def _numbers(text: str) -> list[re.Match[str]]:
    """Plain digits that end a word, as in "CH1", are a number only if there is no other."""
    found = list(_NUMBER.finditer(text))
    clear = [each for each in found if not (each[0].isdigit() and text[: each.start()][-1:].isalpha())]
    return clear or found
