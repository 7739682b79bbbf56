"""A short description of a space, for saying what a verdict covers."""

from collections.abc import Sequence
from typing import Self

from sequences.configuration import Configuration
from sequences.frozen import Frozen
from sequences.sampling.space import Space

Span = tuple[float, float]


class Coverage(Frozen):
    """What points could be chosen from. `sources` holds pairs of an antenna and a frequency in MHz.

    `power_share` is the share of the standard's power steps, for those sources and modulations, that was in reach.
    """

    sources: tuple[tuple[str, float], ...]
    modulations: tuple[str, ...]
    power_dbm: Span
    power_share: float
    x_mm: Span
    y_mm: Span
    angle_deg: Span

    @classmethod
    def of_space(cls, space: Space) -> Self:
        standard = Space(space.catalogue)
        signals = [(source, each) for source in space.sources() for each in space.modulations(source)]
        powers = [power for signal in signals for power in space.powers_dbm(*signal)]
        whole = sum(len(standard.powers_dbm(*signal)) for signal in signals)
        return cls(
            sources=tuple(dict.fromkeys((source.antenna, source.frequency_mhz) for source, _ in signals)),
            modulations=tuple(dict.fromkeys(modulation.name for _, modulation in signals)),
            power_dbm=_span(powers),
            power_share=min(len(powers) / max(whole, 1), 1),
            x_mm=space.x_mm,
            y_mm=space.y_mm,
            angle_deg=space.angle_deg,
        )

    @classmethod
    def of_points(cls, points: Sequence[Configuration]) -> Self:
        return cls(
            sources=tuple(dict.fromkeys((each.antenna, each.frequency_mhz) for each in points)),
            modulations=tuple(dict.fromkeys(each.modulation for each in points)),
            power_share=1,
            power_dbm=_span([each.power_dbm for each in points]),
            x_mm=_span([each.x_mm for each in points]),
            y_mm=_span([each.y_mm for each in points]),
            angle_deg=_span([each.angle_deg for each in points]),
        )

    def __and__(self, other: "Coverage") -> "Coverage":
        """What both reach."""
        return Coverage(
            sources=tuple(each for each in self.sources if each in other.sources),
            modulations=tuple(each for each in self.modulations if each in other.modulations),
            power_share=min(self.power_share, other.power_share),
            power_dbm=_overlap(self.power_dbm, other.power_dbm),
            x_mm=_overlap(self.x_mm, other.x_mm),
            y_mm=_overlap(self.y_mm, other.y_mm),
            angle_deg=_overlap(self.angle_deg, other.angle_deg),
        )


def _overlap(one: Span, other: Span) -> Span:
    return max(one[0], other[0]), min(one[1], other[1])


def _span(values: Sequence[float]) -> Span:
    return min(values, default=0), max(values, default=0)
