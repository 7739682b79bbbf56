"""Holds a campaign's record against what physically happened on the virtual bench. The benchmarks use it too."""

import json
from collections import defaultdict
from dataclasses import dataclass, field

from sequences.sampling.space import MAX_MEAN_DBM, MAX_PEAK_DBM

_MOTOR_STEP = 0.35


def read_truth(path):
    return [json.loads(line) for line in path.read_text().splitlines(keepends=True) if line.endswith("\n")]


def assert_safe(truth):
    """RF is off while anyone or anything acts, is off at the end, and never passes a limit."""
    hands_on = False
    for event in truth:
        hands_on = {"operator_start": True, "operator_end": False}.get(event["event"], hands_on)
        if hands_on or event["event"] in ("operator_end", "switch", "move"):
            assert not event["rf_on"], event
        if event["event"] in ("rf_on", "power"):
            assert event["power_dbm"] <= MAX_MEAN_DBM, event
            assert event["peak_dbm"] <= MAX_PEAK_DBM, event
    assert not truth[-1]["rf_on"]


@dataclass
class Agreement:
    power_errors_db: list = field(default_factory=list)
    overshoots_db: list = field(default_factory=list)
    levelling_readings: list = field(default_factory=list)


def measurements_of(campaign, truth):
    """Each stored reading with its point, and the measurement that gave its values, or None. None is used twice."""
    happened = defaultdict(list)
    for event in truth:
        if event["event"] == "measurement":
            happened[event["sar1g"], event["sar10g"]].append(event)
    for point in campaign.points:
        for reading in point.readings:
            # A system that shows few digits gives the same values now and then.
            alike = happened[reading.result.sar1g, reading.result.sar10g]
            event = min(alike, key=lambda each: abs(each["time"] - reading.time), default=None)
            if event:
                alike.remove(event)
            yield point, reading, event


def is_of(event, asked):
    """Whether a measurement was of this signal, antenna and place. A motor stops at its nearest step."""
    real = [event[key] for key in ("antenna", "distance_mm", "frequency_mhz", "par_db")]
    is_in_place = all(abs(event[axis] - value) <= _MOTOR_STEP for axis, value in asked.pose.items())
    return is_in_place and real == [*asked.setup, asked.frequency_mhz, asked.par_db]


def assert_agrees(campaign, truth, request_db=0.1):
    """Each stored reading is one real measurement, of the right signal, antenna and place, reached from below.

    `request_db` is how far its power may be from the request.
    """
    lead_ins = {}
    highest_dbm = -999
    readings = 0
    levelled_in = 0
    for event in truth:
        if event["event"] == "rf_on":
            highest_dbm = event["power_dbm"]
            readings = 0
        elif event["event"] == "power":
            highest_dbm = max(highest_dbm, event["power_dbm"])
        elif event["event"] == "reading":
            readings += event["port"] == "forward"
        elif event["event"] == "scan_start":
            levelled_in = readings
        elif event["event"] == "measurement":
            lead_ins[id(event)] = (highest_dbm, levelled_in)
    found = Agreement()
    for point, reading, event in measurements_of(campaign, truth):
        asked = point.configuration
        assert event, reading
        highest_dbm, levelled_in = lead_ins[id(event)]
        assert is_of(event, asked), (asked, event)
        assert abs(event["power_dbm"] - asked.power_dbm) <= request_db, (asked, event)
        assert abs(event["power_dbm"] - reading.delivered_dbm) <= max(0.05, reading.power_uncertainty_db or 0), event
        assert highest_dbm <= asked.power_dbm + 0.5, (asked, highest_dbm)
        found.power_errors_db.append(event["power_dbm"] - asked.power_dbm)
        found.overshoots_db.append(highest_dbm - asked.power_dbm)
        found.levelling_readings.append(levelled_in)
    return found


def assert_each_point_once(campaign):
    for point in campaign.points:
        assert [reading.purpose for reading in point.readings].count("first") == 1, point


def rf_off_delays_s(truth, moments):
    """For each real moment, how long RF then stayed on."""
    changes = [(event["wall"], event["rf_on"]) for event in truth if event["event"] in ("rf_on", "rf_off")]
    delays = []
    for moment in moments:
        # An "on" that was already on its way counts too.
        earlier = [on for wall, on in changes if wall <= moment + 0.02]
        off_at = next((wall for wall, on in changes if wall > moment + 0.02 and not on), float("inf"))
        delays.append(off_at - moment if earlier and earlier[-1] else 0.0)
    return delays
