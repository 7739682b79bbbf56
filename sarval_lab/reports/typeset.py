"""The report's building blocks. Whatever text they are given stays text."""

import io
import re
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib import colors
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import CondPageBreak, Image, KeepInFrame, KeepTogether, Paragraph, Spacer, Table

from sarval_lab.reports.plots import WIDTH_IN, Plot

WIDTH = WIDTH_IN * inch
REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
GREEN, RED, AMBER, GREY = (colors.HexColor(code) for code in ("#1b6e3c", "#b71c1c", "#8a5a00", "#555555"))

_SHADE = colors.HexColor("#eef1f5")
_MAX_CELL_CHARACTERS = 2000  # A cell cannot be split over pages.
_ROWS_PER_TABLE = 1000  # Splitting one long table over pages takes quadratic time.
# DejaVu has no East Asian scripts. For those the reader's own fonts are named.
_EAST_ASIAN = {"STSong-Light": "[\u2e80-\u9fff\uff00-\uffef]+", "HYSMyeongJo-Medium": "[\uac00-\ud7af]+"}
_STYLES = {
    "title": ParagraphStyle("title", fontName=BOLD, fontSize=17, leading=21, spaceAfter=4),
    "heading": ParagraphStyle("heading", fontName=BOLD, fontSize=12.5, leading=16, spaceBefore=12, spaceAfter=5),
    "subheading": ParagraphStyle("subheading", fontName=BOLD, fontSize=9, leading=12, spaceBefore=9, spaceAfter=3),
    "body": ParagraphStyle("body", fontName=REGULAR, fontSize=8.5, leading=11.5, spaceBefore=3, spaceAfter=4),
    "strong": ParagraphStyle("strong", fontName=BOLD, fontSize=8.5, leading=11.5, spaceAfter=4),
    "cell": ParagraphStyle("cell", fontName=REGULAR, fontSize=7.5, leading=9.5),
    "head": ParagraphStyle("head", fontName=BOLD, fontSize=7.5, leading=9.5),
    "footer": ParagraphStyle("footer", fontName=REGULAR, fontSize=6.5, leading=8),
    "banner": ParagraphStyle("banner", fontName=BOLD, fontSize=13, leading=16.5, textColor=colors.white),
}


@cache
def register_fonts() -> None:
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    for name in (REGULAR, BOLD):
        pdfmetrics.registerFont(TTFont(name, str(folder / f"{name}.ttf")))
    for name in _EAST_ASIAN:
        pdfmetrics.registerFont(UnicodeCIDFont(name))


def text(words: str, style: str = "body", colour: Any = None) -> Any:
    shortened = words if len(words) <= _MAX_CELL_CHARACTERS or style == "body" else words[:_MAX_CELL_CHARACTERS] + " …"
    markup = escape(re.sub(r"[\x00-\x1f]", " ", shortened))
    for font, script in _EAST_ASIAN.items():
        markup = re.sub(script, rf'<font name="{font}">\g<0></font>', markup)
    return Paragraph(markup, ParagraphStyle("", _STYLES[style], textColor=colour) if colour else _STYLES[style])


def heading(words: str, style: str = "heading") -> list[Any]:
    """Starts a new page unless there is room for what follows. Keeping it with a long table would waste a page."""
    return [CondPageBreak(70), text(words, style)]


def banner(words: str, colour: Any) -> Any:
    padding = [(f"{side}PADDING", (0, 0), (-1, -1), 9) for side in ("TOP", "BOTTOM", "LEFT")]
    style = [("BACKGROUND", (0, 0), (-1, -1), colour), *padding]
    return Table([[text(words, "banner")]], [WIDTH], style=style, spaceBefore=6, spaceAfter=6)


def table(rows: Sequence[Sequence[Any]], shares: Sequence[float], header: Sequence[str] = ()) -> Any:
    """Cells wrap. `shares` are the columns' relative widths."""
    cells = [[text(cell, "cell") if isinstance(cell, str) else cell for cell in row] for row in rows]
    style: list[Any] = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("LINEBELOW", (0, 0), (-1, -1), 0.25, colors.lightgrey)]
    style += [(f"{side}PADDING", (0, 0), (-1, -1), 1.5) for side in ("TOP", "BOTTOM")]
    if header:
        cells.insert(0, [text(cell, "head") for cell in header])
        style.append(("BACKGROUND", (0, 0), (-1, 0), _SHADE))
    return Table(cells, [WIDTH * share / sum(shares) for share in shares], style=style, repeatRows=bool(header))


def facts(pairs: Sequence[tuple[str, str]], shares: Sequence[float] = (1, 3)) -> Any:
    return table([_fact(*pair) for pair in pairs], shares)


def paired_facts(left: Sequence[tuple[str, str]], right: Sequence[tuple[str, str]]) -> Any:
    return table([(*_fact(*one), *_fact(*other)) for one, other in zip(left, right, strict=True)], (2, 2.9, 1.9, 2))


def signature(name: str) -> Any:
    line = table([(f"Authorised by: {name}", "Date:", "Signature:")], (3, 1.5, 3))
    line.spaceBefore = 22
    return line


def on_one_page(parts: Sequence[Any]) -> Any:
    """Shrinks what would not fit."""
    return KeepInFrame(0, 0, list(parts), mode="shrink")


def _fact(name: str, value: str) -> tuple[Any, Any]:
    return text(name, "cell", GREY), text(value, "cell") if value.strip() else text("not given", "cell", AMBER)


def figures_table(header: Sequence[str], rows: Sequence[Sequence[str]], failing: Collection[int] = ()) -> list[Any]:
    """A dense table of short values, in type as large as fits. The rows whose indices are in `failing` are red."""
    longest = [
        max((line for row in (header, *rows) for line in row[i].split("\n")), key=len) for i in range(len(header))
    ]
    widths = [pdfmetrics.stringWidth(word, BOLD, 1) + 0.9 for word in longest]
    size = min(WIDTH / sum(widths), 7)
    tables = []
    for start in range(0, len(rows), _ROWS_PER_TABLE):
        part = rows[start : start + _ROWS_PER_TABLE]
        style: list[Any] = [
            ("FONT", (0, 0), (-1, -1), REGULAR, size, size + 1.5),
            ("FONT", (0, 0), (-1, 0), BOLD, size, size + 1.5),
            ("ALIGN", (0, 0), (-1, -1), "RIGHT"),
            ("ROWBACKGROUNDS", (0, 0), (-1, -1), (_SHADE, colors.white)),
            *((f"{side}PADDING", (0, 0), (-1, -1), 1) for side in ("TOP", "BOTTOM", "LEFT", "RIGHT")),
        ]
        for row in (index + 1 for index in range(len(part)) if start + index in failing):
            style += [("TEXTCOLOR", (0, row), (-1, row), RED), ("FONT", (0, row), (-1, row), BOLD, size, size + 1.5)]
        tables.append(
            Table([header, *part], [WIDTH * each / sum(widths) for each in widths], style=style, repeatRows=1)
        )
    return tables


def figure(plot: Plot) -> Any:
    image = Image(io.BytesIO(plot.render()), WIDTH, plot.height_in * inch)
    return KeepTogether([text(plot.caption, "subheading"), image, Spacer(0, 2)])
