"""Puts the report together."""

import io
import textwrap
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from reportlab.lib.pagesizes import A4
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import CondPageBreak, PageBreak, SimpleDocTemplate, Spacer

from sarval_lab.identity import software_version
from sarval_lab.reports import bench_parts, method_parts, typeset
from sarval_lab.reports.content import Content
from sarval_lab.reports.first_page import first_page
from sarval_lab.reports.typeset import facts, text
from sequences.configuration import spaced
from sequences.files import write_bytes

_FRAME_PADDING = 6
_TARGETS = "The built-in targets were published by the IT’IS Foundation for IEC 62209-3."
_MAX_FOOTER_CHARACTERS = 120


class _CountingCanvas(Canvas):  # type: ignore[misc]
    """Holds the pages back until their number is known, and then draws each one's footer."""

    def __init__(self, footer: Callable[[Any, str], None], *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._footer = footer
        self._held: list[dict[str, Any]] = []

    def showPage(self) -> None:
        self._held.append(dict(vars(self)))
        self._startPage()

    def save(self) -> None:
        for number, page in enumerate(pages := self._held, start=1):
            self.__dict__.update(page)
            self._footer(self, f"Page {number} of {len(pages)}")
            super().showPage()
        super().save()


def write_report(content: Content, path: Path) -> None:
    write_bytes(path, render_report(content))


def render_report(content: Content) -> bytes:
    typeset.register_fonts()
    verdict, buffer = content.verdict, io.BytesIO()
    margin = (A4[0] - typeset.WIDTH) / 2

    def footer(canvas: Any, page: str) -> None:
        colour, given = typeset.RED if verdict.simulated else typeset.GREY, content.details
        headline = textwrap.shorten(verdict.headline, _MAX_FOOTER_CHARACTERS, placeholder=" … (see page 1)")
        lines = (f"{'SIMULATED · ' * verdict.simulated}Report {given.number}, issue {given.issue} · {page}", headline)
        for line, height in zip(lines, (28, 18), strict=True):
            paragraph = text(line, "footer", colour)
            paragraph.wrap(typeset.WIDTH, 10)
            paragraph.drawOn(canvas, margin, height)

    side = margin - _FRAME_PADDING
    document = SimpleDocTemplate(
        buffer,
        pagesize=A4,
        leftMargin=side,
        rightMargin=side,
        topMargin=36,
        bottomMargin=42,
        title=_title(content),
        author="",
        creator="sarval-lab",
    )
    document.build(list(_story(content)), canvasmaker=partial(_CountingCanvas, footer))
    return buffer.getvalue()


def _title(content: Content) -> str:
    return f"SAR system {'check' if content.verdict.is_system_check else 'validation'} report"


def _story(content: Content) -> Iterator[Any]:
    verdict, campaign = content.verdict, content.campaign
    given = content.details
    identity = (
        f"Report {given.number}, issue {given.issue}. It replaces {given.replaces or 'no earlier issue'}. "
        f"{content.origin}. Issued on {datetime.now():%Y-%m-%d %H:%M}, with sarval-lab {software_version()}."
    )
    yield typeset.on_one_page([text(_title(content), "title"), text(identity, "cell"), *first_page(content)])
    yield PageBreak()
    yield from method_parts.failures_part(content)
    for step in verdict.steps:
        if not step.is_check:
            yield CondPageBreak(300 if step.measurements else 60)
            yield from method_parts.step_part(content, step)
    if campaign:
        yield CondPageBreak(250)
        yield from (bench_parts.tables_part if campaign.opened.by_hand else bench_parts.bench_part)(campaign)
        yield from bench_parts.repeats_part(campaign)
    yield from typeset.heading("Seeds and settings")
    used = {"Fit": verdict.model, "Confirmation": verdict.confirmation, "Search": verdict.search}
    settings = [
        (name, ", ".join(f"{key} = {'automatic' if value is None else value}" for key, value in result.settings))
        for name, result in used.items()
        if result
    ]
    yield facts(
        [*(bench_parts.bench_settings(campaign) if campaign else ()), *settings, ("Mass", spaced(verdict.mass))]
    )
    yield Spacer(0, 6)
    yield text(_TARGETS)
    if not verdict.is_system_check:
        yield CondPageBreak(250)
        yield from method_parts.every_point(content)
    yield text("End of the report.", "subheading")
