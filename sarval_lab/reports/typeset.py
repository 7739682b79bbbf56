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
REGULAR = "DejaVuSans"
BOLD = "DejaVuSans-Bold"
GREEN = colors.HexColor("#1b6e3c")
RED = colors.HexColor("#b71c1c")
AMBER = colors.HexColor("#8a5a00")
GREY = colors.HexColor("#555555")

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
    if len(words) > _MAX_CELL_CHARACTERS and style != "body":
        words = words[:_MAX_CELL_CHARACTERS] + " …"
    markup = escape(re.sub(r"[\x00-\x1f]", " ", words))
    for font, script in _EAST_ASIAN.items():
        markup = re.sub(script, rf'<font name="{font}">\g<0></font>', markup)
    if colour:
        return Paragraph(markup, ParagraphStyle("", _STYLES[style], textColor=colour))
    return Paragraph(markup, _STYLES[style])


def heading(words: str, style: str = "heading") -> list[Any]:
    """Starts a new page unless there is room for what follows. Keeping it with a long table would waste a page."""
    return [CondPageBreak(70), text(words, style)]


def banner(words: str, colour: Any) -> Any:
    style = [("BACKGROUND", (0, 0), (-1, -1), colour), *_padding(9, "TOP", "BOTTOM", "LEFT")]
    return Table([[text(words, "banner")]], [WIDTH], style=style, spaceBefore=6, spaceAfter=6)


def table(rows: Sequence[Sequence[Any]], shares: Sequence[float], header: Sequence[str] = ()) -> Any:
    """Cells wrap. `shares` are the columns' relative widths."""
    cells = [[_cell(each) for each in row] for row in rows]
    style: list[Any] = [
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("LINEBELOW", (0, 0), (-1, -1), 0.25, colors.lightgrey),
        *_padding(1.5, "TOP", "BOTTOM"),
    ]
    if header:
        cells.insert(0, [text(cell, "head") for cell in header])
        style.append(("BACKGROUND", (0, 0), (-1, 0), _SHADE))
    return Table(cells, _widths(shares), style=style, repeatRows=bool(header))


def facts(pairs: Sequence[tuple[str, str]], shares: Sequence[float] = (1, 3)) -> Any:
    return table([_fact(*pair) for pair in pairs], shares)


def paired_facts(left: Sequence[tuple[str, str]], right: Sequence[tuple[str, str]]) -> Any:
    rows = [_fact(*one) + _fact(*other) for one, other in zip(left, right, strict=True)]
    return table(rows, (2, 2.9, 1.9, 2))


def signature(name: str) -> Any:
    line = table([(f"Authorised by: {name}", "Date:", "Signature:")], (3, 1.5, 3))
    line.spaceBefore = 22
    return line


def on_one_page(parts: Sequence[Any]) -> Any:
    """Shrinks what would not fit."""
    return KeepInFrame(0, 0, list(parts), mode="shrink")


def figures_table(header: Sequence[str], rows: Sequence[Sequence[str]], failing: Collection[int] = ()) -> list[Any]:
    """A dense table of short values, in type as large as fits. The rows whose indices are in `failing` are red."""
    shares = [_column_share(column) for column in zip(header, *rows, strict=True)]
    size = min(WIDTH / sum(shares), 7)
    tables = []
    for start in range(0, len(rows), _ROWS_PER_TABLE):
        part = rows[start : start + _ROWS_PER_TABLE]
        red_rows = [index + 1 for index in range(len(part)) if start + index in failing]  # Row 0 is the header.
        tables.append(Table([header, *part], _widths(shares), style=_figures_style(size, red_rows), repeatRows=1))
    return tables


def figure(plot: Plot) -> Any:
    image = Image(io.BytesIO(plot.render()), WIDTH, plot.height_in * inch)
    return KeepTogether([text(plot.caption, "subheading"), image, Spacer(0, 2)])


def _cell(content: Any) -> Any:
    if isinstance(content, str):
        return text(content, "cell")
    return content


def _fact(name: str, value: str) -> tuple[Any, Any]:
    label = text(name, "cell", GREY)
    if not value.strip():
        return label, text("not given", "cell", AMBER)
    return label, text(value, "cell")


def _padding(points: float, *sides: str) -> list[Any]:
    return [(f"{side}PADDING", (0, 0), (-1, -1), points) for side in sides]


def _widths(shares: Sequence[float]) -> list[float]:
    return [WIDTH * share / sum(shares) for share in shares]


def _column_share(cells: Sequence[str]) -> float:
    """The width that a column needs in type of size 1."""
    lines = "\n".join(cells).split("\n")
    return float(pdfmetrics.stringWidth(max(lines, key=len), BOLD, 1)) + 0.9


def _figures_style(size: float, red_rows: Sequence[int]) -> list[Any]:
    leading = size + 1.5
    style: list[Any] = [
        ("FONT", (0, 0), (-1, -1), REGULAR, size, leading),
        ("FONT", (0, 0), (-1, 0), BOLD, size, leading),
        ("ALIGN", (0, 0), (-1, -1), "RIGHT"),
        ("ROWBACKGROUNDS", (0, 0), (-1, -1), (_SHADE, colors.white)),
        *_padding(1, "TOP", "BOTTOM", "LEFT", "RIGHT"),
    ]
    for row in red_rows:
        style.append(("TEXTCOLOR", (0, row), (-1, row), RED))
        style.append(("FONT", (0, row), (-1, row), BOLD, size, leading))
    return style
