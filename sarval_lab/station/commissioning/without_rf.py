"""Commissions what needs no RF: zeroing the meters, and the positioner's directions."""

from collections.abc import Iterator

from drivers.errors import InstrumentError
from sarval_lab.bench.instruments import TITLES
from sarval_lab.operator.prompts import Prompt
from sarval_lab.station.commissioning.lines import Line
from sarval_lab.station.station import Station
from sequences.configuration import Configuration

_MOVE = 20.0


def zeroing(station: Station) -> Iterator[Line]:
    for role in ("forward_meter", "reflected_meter"):
        name = f"Zeroing the {TITLES[role].lower()}"
        if not getattr(station.bench.settings, role).zero:
            yield Line.noted(name, f"not tested, because {role}.zero is false.")
            continue
        began_s = station.read_clock().elapsed_s
        try:
            getattr(station.instruments, role).zero()
        except InstrumentError as error:
            advice = f"If it needs longer, raise {role}.timeout_s. If noise spoils it, set {role}.zero to false."
            yield Line.judged(name, False, str(error), advice)
        else:
            yield Line(name=name, passed=True, found=f"it took {station.read_clock().elapsed_s - began_s:.1f} s.")


def directions(station: Station, centre: Configuration) -> Iterator[Line]:
    """No meter sees where the antenna is, so the operator is asked."""
    bench = station.bench
    positioner = station.instruments.positioner
    if positioner is None or bench.settings.positioner is None:
        return
    start = bench.motor_pose(0, centre)

    def is_seen(moved: dict[str, float], question: str) -> bool:
        station.select(0, centre.frequency_mhz)
        positioner.move(start | {axis: start[axis] + by for axis, by in moved.items()}, station.tick)
        pose = centre.pose | {axis: centre.pose[axis] + by for axis, by in moved.items()}
        return station.ask(Prompt(kind="observe", title=question, pose=pose, axes=tuple(start))).done

    place = ", ".join(f"{axis} {centre.pose[axis]:g}" for axis in start)
    is_there = is_seen({}, f"Does the antenna stand at {place} of the SAR system?")
    advice = "Correct each axis's origin in [positioner], and the slot's origin_mm."
    found = f"the antenna was at {place}." if is_there else f"the antenna was not at {place}."
    yield Line.judged("The positioner's origin", is_there, found, advice)
    if not is_there:
        return
    for axis, motor in bench.settings.positioner.axes.items():
        unit = "°" if axis == "angle" else " mm"
        by = _test_move(start[axis], *motor.travel)
        question = f"Does it now stand at {axis} {centre.pose[axis] + by:+g}{unit}, with all else as at first?"
        is_right = is_seen({axis: by}, question)
        yield Line.judged(
            f"The direction of {axis}",
            is_right,
            f"a move of {by:+g}{unit} was {'' if is_right else 'not '}as asked.",
            f"If it went the other way, set positioner.{axis}.reversed to {str(not motor.reversed).lower()}. "
            "If another axis moved, correct its letter. If the distance was wrong, correct GRBL's steps.",
        )


def _test_move(start: float, lowest: float, highest: float) -> float:
    """Upward, if the axis has room for a move that can be seen."""
    room = highest - start
    if room >= _MOVE / 2:
        return min(_MOVE, room)
    return max(-_MOVE, lowest - start)
