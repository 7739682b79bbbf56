"""The values of a SAR result, from text."""

import math
from collections.abc import Mapping
from dataclasses import fields

from drivers.errors import BadReading
from drivers.roles import SarRequest, SarResult

RESULT_FIELDS = tuple(field.name for field in fields(SarResult) if field.name != "original")
# Fields that show whose result it is.
PROOF_FIELDS = ("id", "frequency_mhz")


def is_for(request: SarRequest, texts: Mapping[str, str]) -> bool:
    if "id" in texts and texts["id"] != request.id:
        return False
    if "frequency_mhz" not in texts:
        return True
    return abs(_number(texts["frequency_mhz"]) - request.frequency_mhz) < 0.5


def result_from(texts: Mapping[str, str], original: str) -> SarResult:
    """An optional value that is empty or 9.91E37 counts as not given. Other text raises `ValueError`."""
    values = {name: _number(text) for name, text in texts.items() if name in RESULT_FIELDS and text}
    given = {name: value for name, value in values.items() if abs(value) < 1e30}
    if not {"sar1g", "sar10g"} <= given.keys():
        raise BadReading(
            f"The SAR system gave '{texts.get('sar1g')}' and '{texts.get('sar10g')}', which are not values."
        )
    return SarResult(**given, original=original)


def _number(text: str) -> float:
    value = float(text.removesuffix("%").replace(",", "."))
    if text.endswith("%") and math.isfinite(value):
        return value / 100
    return value
