"""One transmission out of a Touchstone file, read by scikit-rf."""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

from sequences.errors import InputError
from sequences.files import read_text
from sequences.words import counted

_UNITS = ("HZ", "KHZ", "MHZ", "GHZ")
_PARAMETERS = ("S", "Y", "Z", "H", "G")
_FORMS = ("DB", "MA", "RI")
# How many numbers such a row holds.
_TWO_PORT_ROW = 9
_NOISE_ROW = 5


def is_touchstone(path: Path) -> bool:
    return bool(re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()))


def transmission_db(path: Path, ports: tuple[int, int] | None) -> list[tuple[float, float]]:
    """MHz and dB from the first port to the second. A two-port file needs no `ports`."""
    frequencies_hz, matrices, port_count = _parsed(path)
    into, out_of = _chosen_ports(path, ports, port_count)
    magnitudes = abs(matrices[:, out_of - 1, into - 1])
    points = []
    for hz, magnitude in zip(frequencies_hz, magnitudes, strict=True):
        if not 0 < magnitude < math.inf:
            raise InputError(f"{path}: S{out_of}{into} at {hz / 1e6:g} MHz is not a transmission.")
        mhz = round(float(hz) / 1e6, 6)
        db = round(20 * math.log10(magnitude), 9)
        points.append((mhz, db))
    return points


def _parsed(path: Path) -> tuple[Any, Any, int]:
    """The frequencies in Hz, the S-matrix at each, and the number of ports."""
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
        if "shape" in cause:
            cause = "its rows do not fit the number of ports in its name"
        raise InputError(f"{path} cannot be read as a Touchstone file: {cause}.") from None
    if network.frequency_nb not in (None, len(frequencies_hz)):
        raise InputError(f"{path} declares {network.frequency_nb} frequencies, and holds {len(frequencies_hz)}.")
    if network.noise is not None and network.noise.shape[1] != _NOISE_ROW:
        raise InputError(f"{path}: its frequencies must rise from row to row.")
    return frequencies_hz, matrices, network.rank


def _chosen_ports(path: Path, ports: tuple[int, int] | None, count: int) -> tuple[int, int]:
    if count < 2:
        raise InputError(f"{path} has {counted(count, 'port')}. A loss needs two.")
    if ports is None and count > 2:
        example = f'{{ file = "{path.name}", ports = [1, 3] }}'
        raise InputError(f"{path} has {count} ports. Say which way the power goes: {example}.")
    into, out_of = ports or (1, 2)
    if into == out_of or max(into, out_of) > count:
        raise InputError(f"{path}: ports must be two different ones, from 1 to {count}.")
    return into, out_of


def _tidied(path: Path) -> str:
    """The format allows its options in any order, which scikit-rf does not. And it takes a step back for noise data."""
    uncommented = (line.partition("!")[0].strip() for line in read_text(path).splitlines())
    lines = [line for line in uncommented if line]
    options_at = next((at for at, line in enumerate(lines) if line.startswith("#")), None)
    if options_at is None:
        raise InputError(f"{path} is not a Touchstone file: it has no line such as '# MHz S DB R 50'.")
    options = _ordered_options(lines[options_at].upper(), path)
    if any(line.lower().startswith("[mixed-mode") for line in lines):
        raise InputError(f"{path} holds mixed-mode parameters. Save it with single-ended ones.")

    rows = [line for line in lines[options_at + 1 :] if not line.startswith("#")]
    is_plain_two_port = path.suffix.lower() == ".s2p" and all(len(row.split()) == _TWO_PORT_ROW for row in rows)
    if is_plain_two_port:
        try:
            rows.sort(key=lambda row: float(row.split()[0]))
        except ValueError as error:
            raise InputError(f"{path} cannot be read as a Touchstone file: {error}.") from None
    return "\n".join([*lines[:options_at], options, *rows, ""])


def _ordered_options(line: str, path: Path) -> str:
    """The option line, given in upper case, with every option in its usual place."""
    words = line.removeprefix("#").split()

    def chosen(choices: tuple[str, ...], default: str) -> str:
        return next((word for word in words if word in choices), default)

    parameter = chosen(_PARAMETERS, "S")
    if parameter != "S":
        raise InputError(f"{path} holds {parameter}-parameters. Save it with S-parameters.")
    ohms = re.search(r"\bR\s+([\d.]+)", line)
    if ohms and not re.fullmatch(r"50(\.0*)?", ohms[1]):
        raise InputError(f"{path} is for {ohms[1]} ohms. Save it for 50 ohms.")
    unit = chosen(_UNITS, "GHZ")
    form = chosen(_FORMS, "MA")
    return f"# {unit} S {form} R 50"
