"""A system's declared uncertainty: one figure, or one for each mass, frequency range and source."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple, Self

from pydantic import Field

from sequences.catalogue import Source
from sequences.configuration import MASSES, Configuration, Mass, spaced
from sequences.errors import InputError
from sequences.frozen import Frozen
from sequences.judging import MAX_UNCERTAINTY, is_wider, mpe_db
from sequences.words import first_few, listed, percent

# All that the uncertainty depends on, but for the mass.
Where = Source | Configuration

_MAX_NAMED = 12


class Figure(NamedTuple):
    """An expanded uncertainty, as a fraction. One that `is_amended` was set after its campaign had opened."""

    u: float
    is_amended: bool = False


class Row(Frozen):
    """The figure of one mass, in a closed range of frequencies. `source` may also name a whole antenna."""

    mass: Mass
    u: float = Field(gt=0, le=MAX_UNCERTAINTY)
    from_mhz: float = 0
    to_mhz: float | None = None
    source: str = ""
    is_amended: bool = False

    @property
    def figure(self) -> Figure:
        return Figure(self.u, self.is_amended)

    @property
    def frequencies(self) -> str:
        """Empty if it has them all."""
        if self.to_mhz is None:
            return f"from {self.from_mhz:g} MHz" if self.from_mhz else ""
        if not self.from_mhz:
            return f"up to {self.to_mhz:g} MHz"
        if self.from_mhz == self.to_mhz:
            return f"{self.from_mhz:g} MHz"
        return f"{self.from_mhz:g} to {self.to_mhz:g} MHz"

    @property
    def scope(self) -> str:
        """Such as "10 g, 300 to 3000 MHz"."""
        return ", ".join(filter(None, [spaced(self.mass), self.frequencies, self.source]))

    def closeness(self, mass: Mass, where: Where) -> int:
        """0 if it does not cover this. A row for a source goes before one for its antenna, and that before the rest.

        Of two that are alike in that, one with a range of frequencies goes first.
        """
        if mass != self.mass or not self.from_mhz <= where.frequency_mhz <= (self.to_mhz or math.inf):
            return 0
        names = ["", where.antenna.casefold(), name_of(where).casefold()]
        fitting = [rank for rank, name in enumerate(names, start=1) if name == self.source.casefold()]
        if not fitting:
            return 0
        return 2 * max(fitting) + bool(self.frequencies)

    def __str__(self) -> str:
        return f"{self.scope}: {percent(self.u)}"


class Uncertainty(Frozen):
    """A declaration. With no rows, nothing is declared, and the method's upper bound holds."""

    rows: tuple[Row, ...] = ()

    @classmethod
    def flat(cls, u1g: float, u10g: float) -> Self:
        return cls(rows=(Row(mass="1g", u=u1g), Row(mass="10g", u=u10g)))

    @classmethod
    def of_sources(cls, mass: Mass, figures: Mapping[Source, Figure]) -> Self:
        """Few rows that give these figures: ranges of frequency, and a row for each source that differs."""
        at_frequency: dict[float, dict[str, Figure]] = {}
        for source, figure in sorted(figures.items(), key=lambda pair: pair[0].frequency_mhz):
            at_frequency.setdefault(source.frequency_mhz, {})[source.name] = figure
        usual = {mhz: min(named.values()) for mhz, named in at_frequency.items()}
        rows = []
        for figure, group in groupby(usual, key=usual.__getitem__):
            frequencies_mhz = list(group)
            rows.append(Row(mass=mass, from_mhz=frequencies_mhz[0], to_mhz=frequencies_mhz[-1], **figure._asdict()))
        if len(rows) == 1:
            rows = [Row(mass=mass, **rows[0].figure._asdict())]
        for mhz, named in at_frequency.items():
            rows += [Row(mass=mass, source=name, **own._asdict()) for name, own in named.items() if own != usual[mhz]]
        return cls(rows=tuple(rows))

    def __bool__(self) -> bool:
        return bool(self.rows)

    def __add__(self, other: "Uncertainty") -> "Uncertainty":
        return Uncertainty(rows=(*self.rows, *other.rows))

    def __str__(self) -> str:
        """It can be typed in again as it is."""
        if not self.rows:
            return "none"
        first = self.rows[0].u
        if self == self.flat(first, first):
            return percent(first)
        return "; ".join(map(str, self.rows))

    @property
    def masses(self) -> list[Mass]:
        return [mass for mass in MASSES if any(row.mass == mass for row in self.rows)]

    def at(self, masses: Sequence[Mass]) -> "Uncertainty":
        return Uncertainty(rows=tuple(row for row in self.rows if row.mass in masses))

    def to_hand_on(self, mass: Mass) -> "Uncertainty":
        """For a model. To whoever gets it, no figure is an amendment."""
        return Uncertainty(rows=tuple(row.model_copy(update={"is_amended": False}) for row in self.at([mass]).rows))

    def row_for(self, mass: Mass, where: Where) -> Row | None:
        return next(iter(self._closest(mass, where)), None)

    def figure(self, mass: Mass, where: Where) -> Figure:
        row = self.row_for(mass, where)
        return row.figure if row else Figure(MAX_UNCERTAINTY)

    def problem(self, mass: Mass, where: Where) -> str:
        """Why it gives no one figure here, or nothing."""
        rows = self._closest(mass, where)
        if not rows:
            return f"no row covers it at {spaced(mass)}"
        if len({row.u for row in rows}) > 1:
            return f"the rows {listed([f'“{row}”' for row in rows])} cover it alike"
        return ""

    def require_covering(self, masses: Sequence[Mass], wheres: Iterable[Where]) -> None:
        """Unless nothing is declared, each needs one figure at these masses, and at any other that has rows."""
        if not self.rows:
            return
        names: dict[str, dict[str, None]] = {}
        for where in wheres:
            for mass in dict.fromkeys([*masses, *self.masses]):
                names.setdefault(self.problem(mass, where), {})[name_of(where)] = None
        problems = [f"{first_few(named, _MAX_NAMED)}: {problem}" for problem, named in names.items() if problem]
        if problems:
            raise InputError("The declared uncertainty does not give one figure for every source.", problems)

    def amended_by(self, new: "Uncertainty", sources: Sequence[Source]) -> "Uncertainty":
        """The new figures where their rows cover, and these elsewhere. `sources` are all that can be measured."""
        marked = Uncertainty(rows=tuple(row.model_copy(update={"is_amended": True}) for row in new.rows))
        amended = Uncertainty()
        for mass in MASSES:
            if mass in new.masses:
                amended += self._overlaid(marked.at([mass]), mass, sources)
            else:
                amended += self.at([mass])
        return amended

    def _overlaid(self, new: "Uncertainty", mass: Mass, sources: Sequence[Source]) -> "Uncertainty":
        """The rows stay as they were written, unless old and new ones would then get in each other's way."""
        figures = {source: self.figure(mass, source) for source in sources}
        untouched = []
        for source in sources:
            if new.row_for(mass, source):
                figures[source] = new.figure(mass, source)
            else:
                untouched.append(self.row_for(mass, source))
        kept = [row for row in self.rows if row in untouched]
        plain = Uncertainty(rows=tuple(sorted([*kept, *new.rows], key=lambda row: (row.source, row.from_mhz))))
        if all(not plain.problem(mass, each) and plain.figure(mass, each) == figures[each] for each in sources):
            return plain
        return self.of_sources(mass, figures)

    def _closest(self, mass: Mass, where: Where) -> list[Row]:
        """The smallest figure first."""
        ranked = [(row.closeness(mass, where), row) for row in self.rows]
        best = max((rank for rank, _ in ranked), default=0)
        return sorted((row for rank, row in ranked if rank and rank == best), key=lambda row: row.u)


def wider_than(own: Uncertainty, other: Uncertainty, mass: Mass, sources: Iterable[Source]) -> Iterator[Source]:
    """The sources for which one declaration has a wider figure than another that covers them."""
    for source in sources:
        theirs = other.row_for(mass, source)
        if theirs and is_wider(mpe_db(own.figure(mass, source).u), mpe_db(theirs.u)):
            yield source


def name_of(where: Where) -> str:
    return where.name if isinstance(where, Source) else where.source
