"""A workbook's cell as the text that a person sees. Every format's reader hands its values to this module.

A number keeps all its digits, where the screen may round it. A date is written in one way, whatever the locale.
"""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from sequences.sheets.units import EVERY_UNIT, unit_key

# Stands in a cell whose formula has never been calculated.
NO_STORED_VALUE = "=(no stored value)"
# How xlsx and xls files say that a number is shown as true or false.
TRUTH_FORMAT = '"TRUE";"TRUE";"FALSE"'
DAY_ZERO = datetime(1899, 12, 30)
DAY_ZERO_1904 = datetime(1904, 1, 1)

# A CSV has them in its user's language: #DIV/0!, #NOM ?, #N/A, #NV, or LibreOffice's Err:502 and Fehler:502.
_ERROR = re.compile(r"#[^\s\d#].{1,15}[!?]|#[^\W\d]/[^\W\d]|#NV|#GETTING_DATA|(Err\w*|Fehler)\s?:\s?\d{3}")
_DATE = re.compile(r"(\d{1,4}([-./])\d\d?\2\d{2}(\d\d)?)([ T]\d\d?:\d\d.*)?|\d\d?:\d\d(:\d\d)?(\s?[AP]M)?")
_TRUTH = re.compile(r'("\w+");\1;"\w+"')
# A format's parts: quoted text, an escaped sign, a currency, what shows no text, and any other sign.
_PART = re.compile(
    r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[(?![hms]+\])[^\]]*\]|[_*].|(General|E[-+]|.)', re.IGNORECASE
)
_SECONDS_A_DAY = 86_400


class Unseen(str):
    """The text of a number that its format hides, as ;;; does."""

    __slots__ = ()


class _Look(NamedTuple):
    """What a number format does to the meaning of a number."""

    before: str = ""
    after: str = ""
    factor: float = 1
    is_date: bool = False
    is_truth: bool = False


class _Section(NamedTuple):
    """One case of a number format: the text before the digits, the code itself, and the text behind them."""

    before: str = ""
    code: str = ""
    after: str = ""


def is_error(text: str) -> bool:
    """Whether this is what a formula shows when it fails."""
    return bool(_ERROR.fullmatch(text))


def is_date(text: str) -> bool:
    """Or a time of day."""
    return bool(_DATE.fullmatch(text))


def number_text(value: float, number_format: str = "", day_zero: datetime = DAY_ZERO) -> str:
    """A number with the unit that its format shows. A cell that shows 25 % holds 0.25."""
    if value == 0 and _hides_zero(number_format):
        return ""
    text = _formatted(value, number_format, day_zero)
    if _hides(number_format, value < 0):
        return Unseen(text)
    return text


def _formatted(value: float, number_format: str, day_zero: datetime) -> str:
    look = _look_of(number_format)
    if look.is_date:
        return _days_text(value, day_zero)
    if look.is_truth:
        return truth_text(bool(value))
    # Spreadsheets show 15 digits, and some formats store no more.
    return f"{look.before}{value * look.factor:.15g}{look.after}"


def truth_text(value: bool) -> str:
    return str(value).upper()


def date_text(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds").removesuffix(" 00:00:00")


def time_text(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds))).zfill(8)


def _days_text(days: float, day_zero: datetime) -> str:
    try:
        if 0 <= days < 1:
            return time_text(days * _SECONDS_A_DAY)
        return date_text(day_zero + timedelta(seconds=round(days * _SECONDS_A_DAY)))
    except OverflowError:
        return "########"


@lru_cache(maxsize=1000)
def _hides_zero(number_format: str) -> bool:
    """People hide the zeros that formulas leave with a format such as 0.00;-0.00;; whose third case is empty."""
    positive, *others = _sections(number_format)
    return len(others) > 1 and bool(positive.code) and not "".join(others[1]).strip()


@lru_cache(maxsize=1000)
def _hides(number_format: str, is_negative: bool) -> bool:
    positive, *others = _sections(number_format)
    if not others:
        return False
    section = others[0] if is_negative else positive
    return not "".join(section).strip()


@lru_cache(maxsize=1000)
def _look_of(number_format: str) -> _Look:
    if _TRUTH.fullmatch(number_format):
        return _Look(is_truth=True)
    before, code, after = _sections(number_format)[0]
    before = before.lstrip("+-± ")
    if re.search("[dmyhs]", code, re.IGNORECASE) and not re.search("[#?]|(?<![.,0])0", code):
        return _Look(is_date=True)
    if "%" in code:
        return _Look(after="%", factor=100)
    # Each comma behind the last digit divides what is shown by a thousand.
    commas = re.search(r"[0#?](,+)(?![0#?,])", code)
    factor = 1000.0 ** -len(commas[1]) if commas else 1
    if before.isalpha() and not after:  # A name, such as M5 or D2450.
        return _Look(before=before, factor=factor)
    unit = unit_key(before + after)
    # A short word behind the digits is a unit too. One that is not known must be refused, and not dropped.
    is_short_word = unit.isalpha() and len(unit) <= 4 and not before
    if unit == "%":
        return _Look(after=unit, factor=factor)
    if unit in EVERY_UNIT or is_short_word:
        return _Look(after=f" {unit}", factor=factor)
    return _Look(factor=factor)


def _sections(number_format: str) -> list[_Section]:
    """For positive numbers, and perhaps for negative ones, for zero and for text."""
    sections = [_Section()]
    for quoted, escaped, currency, sign in _PART.findall(number_format):
        before, code, after = sections[-1]
        text = quoted + escaped + currency
        if sign == ";":
            sections.append(_Section())
            continue
        if sign.lower() == "general":
            code += "0"
        elif sign.isalpha() and code.endswith(("0", "#", ",")):  # A script may write a unit without quotation marks.
            text += sign
        elif sign.isascii() and sign not in " +-()":
            code += sign
        else:
            text += sign
        if code:
            sections[-1] = _Section(before, code, after + text)
        else:
            sections[-1] = _Section(before + text)
    return sections
