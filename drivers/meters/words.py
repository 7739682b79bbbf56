"""Tells the words that may stand around a power from those of an error that has a number in it."""

import re

from drivers.replies import around_number

_WORD = re.compile(r"[^\W\d_]+")
_NO_ERROR = re.compile(r"(?<![a-z])no[ _]?err[a-z]*", re.IGNORECASE)
_TROUBLE = re.compile(
    r"err(ors?)?|fail\w*|fault\w*|warn\w*|alarm|invalid|illegal|bad|busy|missing|absent|timeout|nak|no|not|nosensor|"
    r"un(known|defined|recogni[sz]ed|cal\w*|plugged)|disconnected",
    re.IGNORECASE,
)
_ERROR_CODE = re.compile(r"ER?[ :]*[-+]?\d+", re.IGNORECASE)
_UNIT = re.compile(r"dbm?|[mu\xb5np]?w(atts?)?|milliwatts?", re.IGNORECASE)
_USUAL_LABEL = re.compile(
    r"[a-z]|ch(an(nel)?)?[a-d]?|sens(or)?|input|pwr|pow(er)?|lvl|lev(el)?|avg|average|mean|rms|cw|rf|"
    r"fwd|forward|refl?|reflected|rev(erse)?|meas(ured)?|read(ing)?|val(ue)?|ok",
    re.IGNORECASE,
)


def says_trouble(reply: str) -> bool:
    words = _WORD.findall(_NO_ERROR.sub("", reply))
    return any(map(_TROUBLE.fullmatch, words)) or bool(_ERROR_CODE.fullmatch(reply))


def odd_words(text: str) -> list[str]:
    """Those that are neither a unit nor a label. Any one word before the number passes as a label."""
    before, after = around_number(_NO_ERROR.sub("", text))
    leading = _unusual(before)
    if len(leading) == 1:
        return _unusual(after)
    return leading + _unusual(after)


def _unusual(text: str) -> list[str]:
    return [word for word in _WORD.findall(text) if not (_UNIT.fullmatch(word) or _USUAL_LABEL.fullmatch(word))]
