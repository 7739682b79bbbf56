"""The report's parts on the method: where the system fails, each step, and every point."""

from collections.abc import Iterator, Sequence
from typing import Any

from sarval_lab.campaign.points import Point
from sarval_lab.engine.model import Area, Model
from sarval_lab.engine.search import Search
from sarval_lab.procedures.verdict import StepResult, Verdict
from sarval_lab.reports import typeset
from sarval_lab.reports.content import Content
from sarval_lab.reports.plots import map_plot, plots_of
from sarval_lab.reports.typeset import facts, figures_table, table, text
from sequences.configuration import Configuration, spaced
from sequences.judging import Limit, Measurement, mpe_db
from sequences.words import counted, percent

_MAX_FAILING_ROWS = 200
_HUNT = (
    "The hunt is no part of the published method. It seeks out large deviations, so one reading past the MPE may be "
    "lucky noise. A finding is a configuration whose fresh repeats are past the MPE by two standard errors. "
    "A hunt without a finding does not show that there is no failure."
)
_CONFIGURATION_HEADER = ("Source", "f\nMHz", "Power\ndBm", "Mod.", "s\nmm", "Angle\n°", "x\nmm", "y\nmm")
_RESULT_HEADER = ("SAR\nW/kg", "Δ\ndB", "MPE\ndB")


def failures_part(content: Content) -> Iterator[Any]:
    """For page two, if a point is past the MPE."""
    verdict = content.verdict
    diagnosis = verdict.diagnosis
    if diagnosis is None:
        return
    yield text("Where the system fails", "heading")
    yield from (text(line) for line in diagnosis.lines)
    failing = _failures_worst_first(verdict)
    shown = "The points"
    if len(failing) > _MAX_FAILING_ROWS:
        shown = f"The worst {_MAX_FAILING_ROWS} points"
    yield text(f"{shown} past the MPE at {spaced(verdict.mass)}, worst first", "subheading")
    numbered_by = "Point" if content.campaign else "Row"
    rows = [
        [step, str(each.row), *_configuration_cells(each.configuration), *_result_cells(each)]
        for step, each in failing[:_MAX_FAILING_ROWS]
    ]
    yield from figures_table(["", numbered_by, *_CONFIGURATION_HEADER, *_RESULT_HEADER], rows)
    yield typeset.figure(map_plot(diagnosis, verdict))


def _failures_worst_first(verdict: Verdict) -> list[tuple[str, Measurement]]:
    """Each with the short title of its step, if the verdict is a validation's."""
    failing = []
    for step in verdict.steps:
        if step.is_check:
            continue
        title = ""
        if verdict.is_validation:
            title = step.title.partition(":")[0]
        failing += [(title, each) for each in step.measurements if not each.within_mpe]
    return sorted(failing, key=lambda pair: _excess_db(pair[1]), reverse=True)


def _excess_db(measurement: Measurement) -> float:
    return Limit.of_mpe(measurement.mpe_db).excess_db(measurement.deviation_db)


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


def uncertainty_part(content: Content) -> Iterator[Any]:
    rows = []
    for row in content.uncertainty.at([each.mass for each in content.verdict.parts]).rows:
        figure = f"{percent(row.u)}, amended" if row.is_amended else percent(row.u)
        rows.append(
            (spaced(row.mass), row.frequencies or "all", row.source or "all", figure, f"{mpe_db(row.u):.3f} dB")
        )
    if rows:
        yield from typeset.heading("Declared uncertainty")
        yield table(rows, (1, 2, 1.5, 2, 1.5), ("Mass", "Frequencies", "Sources", "Expanded uncertainty", "MPE"))


def every_point(content: Content) -> Iterator[Any]:
    yield from typeset.heading("Every point")
    yield text(
        "SAR is in W/kg at the listed power; Δ is its deviation from the target. A * marks a value past its MPE."
    )
    for step in content.verdict.steps:
        is_lost = content.verdict.damage and not step.measurements
        if not is_lost:
            yield from _points_table(content, step)


def _points_table(content: Content, step: StepResult) -> Iterator[Any]:
    points: list[Point] = []
    is_observed = False
    campaign = content.campaign
    if campaign:
        points = campaign.of_step(step.step)
        is_observed = bool(points) and (bool(campaign.connections) or not campaign.declared.is_by_hand)
    if points:
        header = ["Point", *_CONFIGURATION_HEADER]
        listed = [(point.number, point.configuration) for point in points]
    else:
        header = ["Row", *_CONFIGURATION_HEADER]
        listed = [(each.row, each.configuration) for each in step.measurements]
    if not listed:
        return

    if is_observed:
        header.append("Delivered\ndBm")
    by_number = []
    for measurements in content.results_by_mass(step):
        mass = spaced(measurements[0].mass)
        header += [f"SAR\n{mass}", f"Δ {mass}\ndB", "MPE\ndB"]
        by_number.append({each.row: each for each in measurements})

    rows = []
    failing = set()
    for index, (number, configuration) in enumerate(listed):
        row = [str(number), *_configuration_cells(configuration)]
        if is_observed:
            row.append(_delivered_cell(points[index]))
        for of_one_mass in by_number:
            result = of_one_mass.get(number)
            row += _result_cells(result)
            if result and not result.within_mpe:
                failing.add(index)
        rows.append(row)
    yield from typeset.heading(step.title, "subheading")
    yield from figures_table(header, rows, failing)


def _coverage(configurations: Sequence[Configuration]) -> list[tuple[str, str]]:
    area = Area.around(configurations)
    spans = (
        "x {:g} to {:g} mm".format(*area.x_mm),
        "y {:g} to {:g} mm".format(*area.y_mm),
        "{:g}° to {:g}°".format(*area.angle_deg),
    )
    powers_dbm = [each.power_dbm for each in configurations]
    frequencies_mhz = sorted({each.frequency_mhz for each in configurations})
    by_frequency = sorted(configurations, key=lambda each: each.frequency_mhz)
    antennas = dict.fromkeys(each.antenna for each in by_frequency)
    return [
        ("Points", f"{len(configurations)}, from {min(powers_dbm):g} to {max(powers_dbm):g} dBm"),
        ("Area", ", ".join(spans)),
        ("Frequencies (MHz)", ", ".join(f"{each:g}" for each in frequencies_mhz)),
        ("Antennas", ", ".join(antennas)),
    ]


def _model_facts(model: Model) -> list[tuple[str, str]]:
    fit = model.fit.variogram
    sills = f"partial sill {fit.partial_sill:.3g} dB², nugget {fit.nugget:.3g} dB²"
    return [
        ("Model made for", ", ".join(value for _, value in model.system if value)),
        ("Variogram", f"{fit.shape}, range {fit.range:.4g}, {sills}"),
        ("Outliers", _outliers(model)),
    ]


def _outliers(model: Model) -> str:
    if not model.outliers:
        return "none"
    rows = ", ".join(f"{each.row} ({each.deviation_db:+.2f} dB)" for each in model.outliers)
    return f"{rows}: left out of the variogram only"


def _cases(search: Search, measurements: Sequence[Measurement]) -> Iterator[Any]:
    ran = f"The search ran {search.population} trajectories with seed {search.seed}"
    if not search.cases:
        yield text(
            f"{ran}. There are no critical cases: the highest failure probability is {search.worst_percent:.2g} %."
        )
        return
    found = counted(len(search.cases) + search.left_out, "critical case")
    yield from typeset.heading(f"{ran}, and found {found}", "subheading")
    if search.left_out:
        yield text(
            f"{search.left_out} of them were left out. A limit on their number keeps the worst, and others far apart."
        )
    measured = {each.configuration.key: each for each in measurements}
    rows = []
    failing = set()
    for index, case in enumerate(search.cases):
        result = measured.get(case.configuration.key)
        prediction = [f"{case.predicted_db:+.2f}", f"{case.model_error_db:.2f}", f"{case.failure_percent:.1f}"]
        rows.append([*_configuration_cells(case.configuration), *prediction, *_result_cells(result)])
        if result and not result.within_mpe:
            failing.add(index)
    header = [*_CONFIGURATION_HEADER, "Predicted\ndB", "Model error\ndB", "Failure\n%", *_RESULT_HEADER]
    yield from figures_table(header, rows, failing)


def _configuration_cells(each: Configuration) -> list[str]:
    return [
        each.source[:16],
        f"{each.frequency_mhz:g}",
        f"{each.power_dbm:g}",
        each.modulation[:16],
        f"{each.distance_mm:g}",
        f"{each.angle_deg:g}",
        f"{each.x_mm:g}",
        f"{each.y_mm:g}",
    ]


def _delivered_cell(point: Point) -> str:
    if point.counted:
        return f"{point.counted.delivered_dbm:.2f}" if point.counted.is_observed else "by hand"
    if point.set_aside:
        return "set aside"
    return "not yet"


def _result_cells(result: Measurement | None) -> list[str]:
    if result is None:
        return ["–", "–", "–"]
    sar = "–"
    if result.sar_w_kg is not None:
        sar = f"{result.sar_w_kg:.4g}"
    deviation = f"{result.deviation_db:+.2f}"
    if not result.within_mpe:
        deviation = f"* {deviation}"
    return [sar, deviation, f"{result.mpe_db:.2f}"]
