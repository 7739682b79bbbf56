"""A new bench file, for one of three ways of working. Every figure that protects something is left to the lab."""

import json
from dataclasses import dataclass
from pathlib import Path
from string import Template

from sequences.files import read_text

_MOTORS = """[positioner]                  # Remove an axis that has no motor: a person then sets it.
driver = "grbl"
resource = ""                 # Such as "COM3".
x = { letter = "X", travel = [-60, 60], origin = -70 }    # origin: the machine coordinate of zero.
y = { letter = "Y", travel = [-120, 120], origin = -130 }
angle = { letter = "Z", travel = [0, 360], origin = -365 }

"""
_TYPED = """[sar]
driver = "typed"              # A person starts each measurement, and types its result.
max_measure_s = 3600          # If one measurement takes longer, RF goes off and the point is tried again.
"""
_FOLDER = """[sar]
driver = "folder"             # A person starts each measurement, and the system exports its result.
folder = "exports"            # Write a Windows path in single quotes.
pattern = "*.csv"
columns = { sar1g = "sar1g", sar10g = "sar10g" }    # The export's names. Try them with `sarval bench read-export`.
max_measure_s = 3600          # If one measurement takes longer, RF goes off and the point is tried again.
"""
_SCPI = """[sar]
driver = "scpi"               # Or "plugin".
resource = ""

# [watchdog]                  # A relay that cuts the amplifier's drive if this computer fails: see docs/safety.md.
# resource = ""
# command = "FEED"
"""
_SECOND_CHANNEL = "channel = 2                   # Both channels have the same resource.\n"
_SOME_ANTENNAS = ("D835", "D2450", "D5000", "V750")
# What each preset has between the meters and the limits, and the seconds that it plans for a point.
_PRESETS = {"hand": (_TYPED, 60), "folder": (_FOLDER, 60), "automatic": (_MOTORS + _SCPI, 5)}


@dataclass(frozen=True)
class Answers:
    """What `bench init` asks. With no `antennas`, the lab owns the whole catalogue."""

    preset: str = "automatic"
    generator: str = "rs"
    meters: str = "nrp"
    system: str = ""
    antennas: tuple[str, ...] = ()


def bench_file(answers: Answers) -> str:
    station, point_s = _PRESETS[answers.preset]
    template = Template(read_text(Path(__file__).with_name("template.toml")))
    return template.substitute(
        antennas=_antennas_line(answers.antennas),
        system=json.dumps(answers.system, ensure_ascii=False),
        generator=answers.generator,
        meters=answers.meters,
        second_channel=_SECOND_CHANNEL if answers.meters == "epm" else "",
        station=station,
        point_s=point_s,
    )


def _antennas_line(antennas: tuple[str, ...]) -> str:
    if not antennas:
        return f"# antennas = {json.dumps(_SOME_ANTENNAS)}"
    return f"antennas = {json.dumps(antennas)}"
