"""Puts the report together."""

import io
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from reportlab.lib.pagesizes import A4
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import CondPageBreak, PageBreak, SimpleDocTemplate, Spacer

from sarval_lab.campaign.record import Campaign
from sarval_lab.identity import software_version
from sarval_lab.reports import bench_parts, method_parts, typeset
from sarval_lab.reports.content import Content
from sarval_lab.reports.first_page import first_page
from sarval_lab.reports.typeset import facts, text
from sequences.configuration import spaced
from sequences.files import write_bytes

_MARGIN = (A4[0] - typeset.WIDTH) / 2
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
        pages = self._held
        for number, page in enumerate(pages, start=1):
            self.__dict__.update(page)
            self._footer(self, f"Page {number} of {len(pages)}")
            super().showPage()
        super().save()


def write_report(content: Content, path: Path) -> None:
    write_bytes(path, render_report(content))


def render_report(content: Content) -> bytes:
    typeset.register_fonts()
    buffer = io.BytesIO()
    side = _MARGIN - _FRAME_PADDING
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
    footer = partial(_draw_footer, content)
    document.build(list(_story(content)), canvasmaker=partial(_CountingCanvas, footer))
    return buffer.getvalue()


def _draw_footer(content: Content, canvas: Any, page: str) -> None:
    given = content.details
    identity = f"Report {given.number}, issue {given.issue} · {page}"
    colour = typeset.GREY
    if content.verdict.simulated:
        identity = f"SIMULATED · {identity}"
        colour = typeset.RED
    headline = textwrap.shorten(content.verdict.headline, _MAX_FOOTER_CHARACTERS, placeholder=" … (see page 1)")
    for line, height in ((identity, 28), (headline, 18)):
        paragraph = text(line, "footer", colour)
        paragraph.wrap(typeset.WIDTH, 10)
        paragraph.drawOn(canvas, _MARGIN, height)


def _title(content: Content) -> str:
    if content.verdict.is_system_check:
        return "SAR system check report"
    return "SAR system validation report"


def _identity(content: Content) -> str:
    given = content.details
    replaced = given.replaces or "no earlier issue"
    return (
        f"Report {given.number}, issue {given.issue}. It replaces {replaced}. "
        f"{content.origin}. Issued on {datetime.now():%Y-%m-%d %H:%M}, with sarval-lab {software_version()}."
    )


def _story(content: Content) -> Iterator[Any]:
    verdict = content.verdict
    yield typeset.on_one_page([text(_title(content), "title"), text(_identity(content), "cell"), *first_page(content)])
    yield PageBreak()
    for part in content.parts:
        yield from method_parts.failures_part(part)
    for part in content.parts:
        at_mass = "" if part is content else f", at {spaced(part.verdict.mass)}"
        for step in part.verdict.steps:
            if not step.is_check:
                yield CondPageBreak(300 if step.measurements else 60)
                yield from method_parts.step_part(part, replace(step, title=step.title + at_mass))
    if not verdict.is_system_check:
        yield from method_parts.uncertainty_part(content)
    if content.campaign:
        yield from _how_it_was_measured(content.campaign)
    yield from typeset.heading("Seeds and settings")
    yield facts(_settings(content))
    yield Spacer(0, 6)
    yield text(_TARGETS)
    if not verdict.is_system_check:
        yield CondPageBreak(250)
        yield from method_parts.every_point(content.with_every_point)
    yield text("End of the report.", "subheading")


def _how_it_was_measured(campaign: Campaign) -> Iterator[Any]:
    yield CondPageBreak(250)
    if campaign.connections or not campaign.declared.is_by_hand:
        yield from bench_parts.bench_part(campaign)
    if campaign.declared.is_by_hand:
        yield from bench_parts.tables_part(campaign)
    yield from bench_parts.repeats_part(campaign)


def _settings(content: Content) -> list[tuple[str, str]]:
    verdict = content.verdict
    pairs = []
    if content.campaign:
        pairs += bench_parts.bench_settings(content.campaign)
    used = {"Fit": verdict.model, "Confirmation": verdict.confirmation, "Search": verdict.search}
    for name, result in used.items():
        if result:
            pairs.append((name, ", ".join(_setting(key, value) for key, value in result.settings)))
    pairs.append(("Mass", verdict.masses_in_words))
    return pairs


def _setting(name: str, value: object) -> str:
    if value is None:
        return f"{name} = automatic"
    return f"{name} = {value}"
