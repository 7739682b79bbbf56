"""What a virtual bench is made of."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sequences.catalogue import Catalogue, load_catalogue
from sequences.planning.logistics import Logistics
from simulators.flaws import Flaws
from simulators.sar_error import SCENARIOS, Scenario


@dataclass(frozen=True)
class SlotLayout:
    """A place for one antenna.

    `origin_mm` is how far the positioner must go for this slot's antenna to stand at x = y = 0.
    """

    channel: str = "1"
    origin_mm: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class BandLayout:
    """One amplifier with its coupler. Outside its range the gain falls away."""

    name: str = ""
    range_mhz: tuple[float, float] = (0.0, math.inf)
    gain_db: float = 48.0
    channel: str = ""


@dataclass(frozen=True)
class Layout:
    """Hardware only: nothing here says what will be measured.

    `axes` maps each motorised axis to its controller letter and machine origin. `waveforms` maps the names on the
    generator to the modulations that they hold. `speed` None runs as fast as the computer can.
    """

    start: float
    scenario: Scenario = SCENARIOS["array"]
    seed: int = 0
    serial: str = "0"
    catalogue: Catalogue = field(default_factory=load_catalogue)
    generator: str = "rs"
    meters: tuple[str, str] = ("nrp", "nrp")
    waveforms: Mapping[str, str] = field(default_factory=dict)
    bands: Sequence[BandLayout] = (BandLayout(),)
    reversed_axes: frozenset[str] = frozenset()
    axes: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    slots: Sequence[SlotLayout] = (SlotLayout(),)
    export_folder: Path | None = None
    exports_dasy5: bool = False
    measure_s: float = 0.3
    logistics: Logistics = field(default_factory=Logistics)
    speed: float | None = None
    fault_rate: float = 0.0
    mishap_rate: float = 0.0
    watchdog: bool = False
    flaws: Flaws = field(default_factory=Flaws)
