"""Puts the report together."""

import io
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from reportlab.lib.pagesizes import A4
from reportlab.platypus import CondPageBreak, PageBreak, SimpleDocTemplate, Spacer

from sarval_lab.identity import software_version
from sarval_lab.reports import bench_parts, method_parts, typeset
from sarval_lab.reports.content import Content
from sarval_lab.reports.typeset import facts, text
from sequences.configuration import spaced
from sequences.files import write_bytes

_TITLE = "SAR system validation report"
_FRAME_PADDING = 6
_METHOD = (
    "Method: C. Bujard, E. Neufeld, M. Douglas, J. Wiart and N. Kuster, “A Gaussian process based approach for "
    "validation of multi-variable measurement systems”, arXiv 2211.12907. The MPE is 10·log10(1 + u + 0.15). "
    "The built-in targets were published by the IT’IS Foundation for IEC 62209-3."
)


def write_report(content: Content, path: Path) -> None:
    write_bytes(path, render_report(content))


def render_report(content: Content) -> bytes:
    typeset.register_fonts()
    verdict, buffer = content.verdict, io.BytesIO()
    margin = (A4[0] - typeset.WIDTH) / 2

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont(typeset.REGULAR, 7)
        canvas.setFillColor(typeset.RED if verdict.simulated else typeset.GREY)
        canvas.drawString(margin, 26, f"{'SIMULATED · ' * verdict.simulated}{_TITLE} · {verdict.headline}")
        canvas.drawRightString(A4[0] - margin, 26, f"Page {document.page}")

    side = margin - _FRAME_PADDING
    document = SimpleDocTemplate(
        buffer,
        pagesize=A4,
        leftMargin=side,
        rightMargin=side,
        topMargin=36,
        bottomMargin=42,
        title=_TITLE,
        author="",
        creator="sarval-lab",
    )
    document.build(list(_story(content)), onFirstPage=footer, onLaterPages=footer)
    return buffer.getvalue()


def _story(content: Content) -> Iterator[Any]:
    verdict, campaign = content.verdict, content.campaign
    yield text(_TITLE, "title")
    yield text(f"{content.origin}. Written on {datetime.now():%Y-%m-%d %H:%M} by sarval-lab {software_version()}.")
    yield from method_parts.first_page(content, bench_parts.remarks(campaign) if campaign else [])
    yield Spacer(0, 30)
    yield typeset.table([("Name", "Date", "Signature")], (3, 2, 3))
    yield PageBreak()
    for step in verdict.steps:
        if not step.is_check:
            yield CondPageBreak(300 if step.measurements else 60)
            yield from method_parts.step_part(content, step)
    if campaign:
        yield CondPageBreak(250)
        yield from bench_parts.bench_part(campaign)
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
    yield text(_METHOD)
    yield CondPageBreak(250)
    yield from method_parts.every_point(content)
