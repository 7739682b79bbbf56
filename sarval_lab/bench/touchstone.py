"""One transmission out of a Touchstone file, read by scikit-rf."""

import io
import math
import re
import warnings
from pathlib import Path

from sequences.errors import InputError
from sequences.files import read_text

_OPTIONS = (("HZ", "KHZ", "MHZ", "GHZ"), ("S", "Y", "Z", "H", "G"), ("DB", "MA", "RI"))
_DEFAULTS = ("GHZ", "S", "MA")
_TWO_PORT_ROW, _NOISE_ROW = 9, 5


def is_touchstone(path: Path) -> bool:
    return bool(re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()))


def transmission_db(path: Path, ports: tuple[int, int] | None) -> list[tuple[float, float]]:
    """MHz and dB from the first port to the second. A two-port file needs no `ports`."""
    # Not skrf.Network, which first tries to unpickle whatever it is given.
    from skrf.io.touchstone import Touchstone  # noqa: PLC0415 - slow

    file = io.StringIO(_tidied(path))
    file.name = f"table{path.suffix.lower()}"
    try:
        with warnings.catch_warnings(action="ignore"):
            network = Touchstone(file)
            frequencies_hz, matrices = network.get_sparameter_arrays()
    except Exception as error:  # It raises whatever a bad number or a short row leads to.
        cause = " ".join(str(error).split())
        cause = "its rows do not fit the number of ports in its name" if "shape" in cause else cause
        raise InputError(f"{path} cannot be read as a Touchstone file: {cause}.") from None
    count = network.rank
    if network.frequency_nb not in (None, len(frequencies_hz)):
        raise InputError(f"{path} declares {network.frequency_nb} frequencies, and holds {len(frequencies_hz)}.")
    if network.noise is not None and network.noise.shape[1] != _NOISE_ROW:
        raise InputError(f"{path}: its frequencies must rise from row to row.")
    if count < 2 or (ports is None and count > 2):
        advice = f'Say which way the power goes: {{ file = "{path.name}", ports = [1, 3] }}.' * (count > 2)
        raise InputError(f"{path} has {count} port{'s' * (count > 1)}. {advice or 'A loss needs two.'}")
    into, out_of = ports or (1, 2)
    if into == out_of or max(into, out_of) > count:
        raise InputError(f"{path}: ports must be two different ones, from 1 to {count}.")
    points = []
    for hz, magnitude in zip(frequencies_hz, abs(matrices[:, out_of - 1, into - 1]), strict=True):
        if not 0 < magnitude < math.inf:
            raise InputError(f"{path}: S{out_of}{into} at {hz / 1e6:g} MHz is not a transmission.")
        points.append((round(float(hz) / 1e6, 6), round(20 * math.log10(magnitude), 9)))
    return points


def _tidied(path: Path) -> str:
    """The format allows its options in any order, which scikit-rf does not. And it takes a step back for noise data."""
    lines = [line for raw in read_text(path).splitlines() if (line := raw.partition("!")[0].strip())]
    at = next((at for at, line in enumerate(lines) if line.startswith("#")), None)
    if at is None:
        raise InputError(f"{path} is not a Touchstone file: it has no line such as '# MHz S DB R 50'.")
    words = lines[at][1:].upper().split()
    chosen = [
        next((word for word in words if word in group), default)
        for group, default in zip(_OPTIONS, _DEFAULTS, strict=True)
    ]
    if chosen[1] != "S":
        raise InputError(f"{path} holds {chosen[1]}-parameters. Save it with S-parameters.")
    if (ohms := re.search(r"\bR\s+([\d.]+)", lines[at].upper())) and not re.fullmatch(r"50(\.0*)?", ohms[1]):
        raise InputError(f"{path} is for {ohms[1]} ohms. Save it for 50 ohms.")
    if any(line.lower().startswith("[mixed-mode") for line in lines):
        raise InputError(f"{path} holds mixed-mode parameters. Save it with single-ended ones.")
    head, rows = (
        [*lines[:at], f"# {' '.join(chosen)} R 50"],
        [line for line in lines[at + 1 :] if not line.startswith("#")],
    )
    if path.suffix.lower() == ".s2p" and all(len(row.split()) == _TWO_PORT_ROW for row in rows):
        try:
            rows.sort(key=lambda row: float(row.split()[0]))
        except ValueError as error:
            raise InputError(f"{path} cannot be read as a Touchstone file: {error}.") from None
    return "\n".join([*head, *rows, ""])
