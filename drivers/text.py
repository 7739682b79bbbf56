"""Makes text from outside fit to be stored, sent and shown."""

import re

# UTF-8 cannot hold a lone surrogate, which Python makes of bytes that it cannot decode. A workbook refuses the rest.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def writable(text: str) -> str:
    """Each lone surrogate and control character becomes its escape. Tabs and line ends stay."""
    return _UNWRITABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
