"""Records of a few points, written entry by entry. Each takes milliseconds."""

from dataclasses import replace
from datetime import datetime

from drivers.roles import Identity
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.entries import Connected, Declared, InstrumentInfo, Listed, Opened, Reading, RepeatRequested
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.recorded_settings import RecordedSettings
from sarval_lab.campaign.store import Store
from sequences.catalogue import load_catalogue
from sequences.judging import Result
from sequences.uncertainty import Uncertainty
from tests.fakes import point

# In local time, as reports give it. It is a Monday.
MORNING = datetime(2027, 1, 4, 8).timestamp()
DAY_S = 86_400
# The MPE is 1.52 dB at 1 g, and 1.46 dB at 10 g.
ON_A_BENCH = Declaration(uncertainty=Uncertainty.flat(0.27, 0.25), results_from="system")
TYPED = replace(ON_A_BENCH, results_from="typed")
BY_HAND = replace(ON_A_BENCH, results_from="tables")


def dipole(x_mm=0, power_dbm=30):
    """At 30 dBm, its targets are 51.4 and 23.8 W/kg."""
    return point(power_dbm, source="D2450", distance_mm=10, x_mm=x_mm)


def dipoles(count):
    return tuple(dipole(x_mm) for x_mm in range(1, count + 1))


def off_by(deviation_db, deviation1g_db=0.0):
    """A result of `dipole`."""
    return Result(51.4 * 10 ** (deviation1g_db / 10), 23.8 * 10 ** (deviation_db / 10))


def opening(**changes):
    opened = Opened(MORNING, "A list", "10g", False, load_catalogue(), None, None, kind="list", id="0123456789abcdef")
    return replace(opened, **changes)


def new_record(directory, points=3, declared=ON_A_BENCH, listed=None, **opened):
    """An open campaign that has not started. Without `listed`, point N is the dipole at x = N mm."""
    directory.mkdir(exist_ok=True)
    listed = listed or Listed(MORNING, "list", dipoles(points))
    Store.create(directory, opening(**opened), Declared(MORNING, declared), listed)
    return Campaign(directory)


def a_start(time=MORNING, due=None, firmware="1.0", **changes):
    """`due` is the day on which the SAR system's calibration runs out."""
    sar = InstrumentInfo(Identity("Maker", "System", "S-1", firmware), None, due)
    connected = Connected(time, "1", "Zoë", "Bench", "", {}, {"sar": sar}, "Passed", settings=RecordedSettings({}, ()))
    return replace(connected, **changes)


def a_reading(number, deviation_db=0.0, purpose="first", deviation1g_db=0.0, **changes):
    result = off_by(deviation_db, deviation1g_db)
    return replace(Reading(MORNING, number, purpose, result, 0.27, 0.25, 30, None, 0, -18, 2, 1, "Zoë"), **changes)


def a_request(number, time=MORNING):
    return RepeatRequested(time, number, "The cable was loose", "Zoë")


def yardsticks(campaign, dipole_checks=()):
    """The MPE, but for the numbers in `dipole_checks`, which have a tolerance of 10 % at both masses."""

    def yardstick_of(each):
        usual = campaign.yardstick(each.configuration)
        if each.number in dipole_checks:
            return replace(usual, tolerance=0.1, masses=("1g", "10g"))
        return usual

    return yardstick_of
