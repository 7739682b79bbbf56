"""Worksheets with slips in them, and honest ones."""

from functools import cache

from sarval_lab.engine.model import coordinates
from sequences.catalogue import load_catalogue
from sequences.judging import mpe_db
from sequences.planning.ordering import order
from sequences.sampling.samples import sample
from sequences.tables.slips import Line
from simulators.sar_error import SCENARIOS, SarError


@cache
def in_order(size, seed):
    """As a worksheet has them."""
    drawn = sample(size, seed)
    return [drawn[index] for indices in order(drawn).values() for index in indices]


def honest_lines(size=50, seed=1, scenario="array", digits=5, offset_db=lambda configuration: 0):
    """At 10 g, with no value at 1 g."""
    error = SarError(SCENARIOS[scenario], seed)
    lines = []
    for number, asked in enumerate(in_order(size, seed)):
        source = load_catalogue().source_of(asked)
        target, other = (source.target_w_kg(mass, asked.power_dbm) for mass in ("10g", "1g"))
        off_db = error.draw_db(asked.setup, coordinates([asked])[0])[1] + offset_db(asked)
        value = float(f"{target * 10 ** (off_db / 10):.{digits}g}")
        lines.append(Line(number, target, other, value, mpe_db(0.25), 0.25, 0.25))
    return lines
