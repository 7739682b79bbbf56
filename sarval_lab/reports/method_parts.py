"""The report's parts on the method: where the system fails, each step, and every point."""

from collections.abc import Iterator, Sequence
from typing import Any

from sarval_lab.engine.model import Area, Model
from sarval_lab.engine.search import Search
from sarval_lab.procedures.verdict import StepResult
from sarval_lab.reports import typeset
from sarval_lab.reports.content import Content
from sarval_lab.reports.plots import map_plot, plots_of
from sarval_lab.reports.typeset import facts, figures_table, text
from sequences.configuration import Configuration, spaced
from sequences.judging import Measurement

_MAX_FAILING_ROWS = 200
_HUNT = (
    "The hunt is no part of the published method. It seeks out large deviations, so one reading past the MPE may be "
    "lucky noise. A finding is a configuration whose fresh repeats are past the MPE by two standard errors. "
    "A hunt without a finding does not show that there is no failure."
)
_CONFIGURATION_HEADER = ("Source", "f\nMHz", "Power\ndBm", "Mod.", "s\nmm", "Angle\n°", "x\nmm", "y\nmm")


def failures_part(content: Content) -> Iterator[Any]:
    """For page two, if a point is past the MPE."""
    verdict = content.verdict
    if (diagnosis := verdict.diagnosis) is None:
        return
    yield text("Where the system fails", "heading")
    yield from (text(line) for line in diagnosis.lines)
    failing = sorted(
        (
            (step.title.partition(":")[0] if verdict.is_validation else "", each)
            for step in verdict.steps
            if not step.is_check
            for each in step.measurements
            if not each.within_mpe
        ),
        key=lambda pair: pair[1].mpe_db - abs(pair[1].deviation_db),
    )
    shown = f"The worst {_MAX_FAILING_ROWS} points" if len(failing) > _MAX_FAILING_ROWS else "The points"
    yield text(f"{shown} past the MPE at {spaced(verdict.mass)}, worst first", "subheading")
    header = ["", "Point" if content.campaign else "Row", *_CONFIGURATION_HEADER, "SAR\nW/kg", "Δ\ndB", "MPE\ndB"]
    rows = [
        [step, str(each.row), *_configuration_cells(each.configuration), *_result_cells(each)]
        for step, each in failing[:_MAX_FAILING_ROWS]
    ]
    yield from figures_table(header, rows)
    yield typeset.figure(map_plot(diagnosis, verdict))


def step_part(content: Content, step: StepResult) -> Iterator[Any]:
    yield from typeset.heading(f"{step.title}: {step.state}")
    if step.note:
        yield text(f"{step.note}.")
    if step.measurements:
        yield facts(_coverage([each.configuration for each in step.measurements]))
    if step.model:
        yield facts(_model_facts(step.model))
    if step.confirmation:
        yield from (text(warning) for warning in step.confirmation.warnings)
        yield text("Even a perfect model fails the normality test one time in twenty.")
    if step.search:
        yield from _cases(step.search, step.measurements)
    if step.hunt:
        yield text(_HUNT)
        yield from (text(sentence, "strong") for sentence in step.hunt.finding_sentences)
        yield from (text(sentence) for sentence in step.hunt.single_sentences)
    yield from (typeset.figure(plot) for plot in plots_of(content, step))


def every_point(content: Content) -> Iterator[Any]:
    yield from typeset.heading("Every point")
    yield text(
        "SAR is in W/kg at the listed power; Δ is its deviation from the target. A * marks a value past its MPE."
    )
    for step in content.verdict.steps:
        if content.verdict.damage and not step.measurements:
            continue
        points = content.campaign.of_step(step.step) if content.campaign else []
        listed = [(p.number, p.configuration) for p in points] or [(m.row, m.configuration) for m in step.measurements]
        masses = [{m.row: m for m in each} for each in (step.measurements, content.other_mass.get(step.step)) if each]
        if not listed or (not masses and not points):
            continue
        is_observed = bool(points and content.campaign and not content.campaign.opened.by_hand)
        header = ["Point" if points else "Row", *_CONFIGURATION_HEADER, *["Delivered\ndBm"] * is_observed]
        for results in masses:
            mass = spaced(next(iter(results.values())).mass)
            header += [f"SAR\n{mass}", f"Δ {mass}\ndB", "MPE\ndB"]
        rows, failing = [], set()
        for index, (number, configuration) in enumerate(listed):
            row = [str(number), *_configuration_cells(configuration)]
            if is_observed:
                reading = points[index].counted
                row.append(
                    f"{reading.delivered_dbm:.2f}" if reading else "set aside" if points[index].set_aside else "not yet"
                )
            for results in masses:
                row += _result_cells(results.get(number))
            if any(number in results and not results[number].within_mpe for results in masses):
                failing.add(index)
            rows.append(row)
        yield from typeset.heading(step.title, "subheading")
        yield from figures_table(header, rows, failing)


def _coverage(configurations: Sequence[Configuration]) -> list[tuple[str, str]]:
    area, powers = Area.around(configurations), [each.power_dbm for each in configurations]
    spans = (
        "x {:g} to {:g} mm".format(*area.x_mm),
        "y {:g} to {:g} mm".format(*area.y_mm),
        "{:g}° to {:g}°".format(*area.angle_deg),
    )
    return [
        ("Points", f"{len(configurations)}, from {min(powers):g} to {max(powers):g} dBm"),
        ("Area", ", ".join(spans)),
        ("Frequencies (MHz)", ", ".join(f"{mhz:g}" for mhz in sorted({each.frequency_mhz for each in configurations}))),
        (
            "Antennas",
            ", ".join(dict.fromkeys(each.antenna for each in sorted(configurations, key=lambda c: c.frequency_mhz))),
        ),
    ]


def _model_facts(model: Model) -> list[tuple[str, str]]:
    fit = model.fit.variogram
    outliers = ", ".join(f"{each.row} ({each.deviation_db:+.2f} dB)" for each in model.outliers)
    return [
        ("Model made for", ", ".join(value for _, value in model.system if value)),
        (
            "Variogram",
            f"{fit.shape}, range {fit.range:.4g}, partial sill {fit.partial_sill:.3g} dB², nugget {fit.nugget:.3g} dB²",
        ),
        ("Outliers", f"{outliers}: left out of the variogram only" if outliers else "none"),
    ]


def _cases(search: Search, measurements: Sequence[Measurement]) -> Iterator[Any]:
    found = f"The search ran {search.population} trajectories with seed {search.seed}"
    if not search.cases:
        yield text(
            f"{found}. There are no critical cases: the highest failure probability is {search.worst_percent:.2g} %."
        )
        return
    count = len(search.cases) + search.left_out
    yield from typeset.heading(f"{found}, and found {count} critical case{'s' * (count > 1)}", "subheading")
    if search.left_out:
        yield text(
            f"{search.left_out} of them were left out. Those that were kept are the worst, and others far apart."
        )
    measured = {each.configuration.key: each for each in measurements}
    results = [measured.get(case.configuration.key) for case in search.cases]
    header = [*_CONFIGURATION_HEADER, "Predicted\ndB", "Model error\ndB", "Failure\n%", "SAR\nW/kg", "Δ\ndB", "MPE\ndB"]
    rows = [
        [
            *_configuration_cells(case.configuration),
            *(f"{case.predicted_db:+.2f}", f"{case.model_error_db:.2f}", f"{case.failure_percent:.1f}"),
            *_result_cells(result),
        ]
        for case, result in zip(search.cases, results, strict=True)
    ]
    yield from figures_table(
        header, rows, {index for index, each in enumerate(results) if each and not each.within_mpe}
    )


def _configuration_cells(each: Configuration) -> list[str]:
    numbers = (each.distance_mm, each.angle_deg, each.x_mm, each.y_mm)
    return [
        each.source[:16],
        f"{each.frequency_mhz:g}",
        f"{each.power_dbm:g}",
        each.modulation[:16],
        *(f"{n:g}" for n in numbers),
    ]


def _result_cells(result: Measurement | None) -> list[str]:
    if result is None:
        return ["–"] * 3
    sar = "–" if result.sar_w_kg is None else f"{result.sar_w_kg:.4g}"
    return [sar, f"{'' if result.within_mpe else '* '}{result.deviation_db:+.2f}", f"{result.mpe_db:.2f}"]
