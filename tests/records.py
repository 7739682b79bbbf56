"""Campaigns whose readings are written straight into the record, for quick tests of what is made of them."""

from drivers.roles import Identity
from sarval_lab import SearchSettings, ValidationRequest
from sarval_lab.campaign.entries import Connected, Declared, InstrumentInfo, Reading
from sarval_lab.campaign.places import declared_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.recorded_settings import RecordedSettings
from sarval_lab.engine.model import coordinates
from sarval_lab.procedures.listing import open_list
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.validation import open_validation
from sequences.judging import Result
from sequences.tables.reading import read_table
from simulators.sar_error import SCENARIOS, SarError
from tests.lab import ROWS, write_list

QUICK_SEARCH = SearchSettings(population=50, refine=False, min_failure_percent=0.05)


def connected(bench, time=0.0, loss_db=30.0):
    sar = InstrumentInfo(Identity("Maker", "System", "S-1"), None, None)
    losses_db = {"slot 1 forward": {300: loss_db, 450: 30.0}}
    settings = RecordedSettings.of(bench.settings)
    return Connected(time, "1", "Zoë", "Bench", bench.text, losses_db, {"sar": sar}, settings=settings)


def start(campaign, bench, **options):
    """Records a start on this bench, as a run does."""
    declared = campaign.declared.at_start(declared_at(bench), is_first=not campaign.connections)
    entry = connected(bench, **{"time": campaign.last_time} | options)
    campaign.append(entry, Declared(entry.time, declared))


def reading(campaign, point, deviation_db, purpose="first", uncertainty=0.25, deviation1g_db=None):
    """With an `uncertainty` of None, it is taken with the declared one."""
    asked = point.configuration
    source = campaign.opened.catalogue.source_of(asked)
    off_db = {"1g": deviation_db if deviation1g_db is None else deviation1g_db, "10g": deviation_db}
    result = Result(*(source.target_w_kg(mass, asked.power_dbm + db) for mass, db in off_db.items()))
    u1g, u10g = (uncertainty or campaign.yardstick(asked).uncertainty(mass) for mass in off_db)
    time = campaign.last_time + 1
    return Reading(time, point.number, purpose, result, u1g, u10g, asked.power_dbm, None, 0, 0, 2, 1, "Zoë")


def carry_on(directory, bench, deviation_db, steps=99, uncertainty=0.25):
    """Measures up to so many steps. The campaign comes back closed.

    `deviation_db` gives a point's deviation, or a pair of them: at 1 g and at 10 g.
    """
    with Campaign(directory) as campaign:
        procedure = procedure_of(campaign)
        start(campaign, bench)
        for _ in range(steps):
            was_finished = procedure.is_finished(campaign)
            before = campaign.chain.entries
            work = procedure.advance(campaign, bench, lambda: campaign.last_time)
            assert was_finished == (work is None and campaign.chain.entries == before)
            if work is None:
                break
            campaign.append(*(_reading_at(campaign, each, deviation_db(each), uncertainty) for each in work.points))
    return campaign


def _reading_at(campaign, point, deviation_db, uncertainty):
    at_1g_db, at_10g_db = deviation_db if isinstance(deviation_db, tuple) else (None, deviation_db)
    purpose = "requested" if point.repeat_requested else "first"
    return reading(campaign, point, at_10g_db, purpose, uncertainty, at_1g_db)


def sound_system(change=lambda point, db: db, seed=2):
    """For `carry_on`: the deviations of a sound system at both masses. `change` may alter each pair."""
    error = SarError(SCENARIOS["array"], seed)
    return lambda point: change(point, error.draw_db(point.configuration.setup, coordinates([point.configuration])[0]))


def listed(directory, bench, deviation_db=lambda point: 0.0, rows=ROWS, steps=99):
    directory.mkdir(exist_ok=True)
    open_list(directory, bench, read_table(write_list(directory / "list.csv", rows)))
    return carry_on(directory, bench, deviation_db, steps)


def validated(directory, bench, change=lambda point, db: db, steps=99, **request):
    """A validation of a sound system. `change` may alter each point's deviation."""
    error = SarError(SCENARIOS["array"], 2)

    def deviation_db(point):
        return change(point, error.draw_db(point.configuration.setup, coordinates([point.configuration])[0])[1])

    open_validation(directory, bench, ValidationRequest(**{"seed": 2, "search": QUICK_SEARCH} | request))
    return carry_on(directory, bench, deviation_db, steps)
