import re
from dataclasses import replace

import numpy as np
import pytest

from sarval_lab.engine.diagnosis import diagnose
from sarval_lab.engine.wrong_mounts import wrong_mount
from sequences.catalogue import load_catalogue
from sequences.configuration import MASSES
from sequences.judging import Measurement
from sequences.sampling.samples import sample
from simulators.sar_error import SCENARIOS, Flaw, SarError
from tests.fakes import point
from tests.synthetic import MPE_DB, measure

POINTS, CATALOGUE = sample(400, 1), load_catalogue()
NAMES = ("frequency", "power", "par", "bandwidth", "distance", "angle", "x", "y")


def flawed(height_db, **bumps):
    centre, widths = zip(*(bumps.get(name, (0, np.inf)) for name in NAMES), strict=True)
    return measure(SarError(replace(SCENARIOS["flawed"], flaw=Flaw(centre, widths, height_db)), 1), POINTS)


def stepped(deviation_db):
    return [
        Measurement(row=n, configuration=c, mass="10g", deviation_db=deviation_db(c), mpe_db=MPE_DB)
        for n, c in enumerate(POINTS)
    ]


@pytest.mark.parametrize(
    ("measurements", "sentence"),
    [
        (
            measure(SarError(SCENARIOS["flawed"], 1), POINTS),
            r"\d+ points read high, all at 5200 to 5800 MHz and 5 or 10 mm\.",
        ),
        (
            flawed(-2.6, x=(60, 20), y=(-120, 40)),
            r"\d+ points read low, all at x = [34]\d to [56]\d mm and y = -1[12]\d to -[78]\d mm\.",
        ),
        (flawed(2.4, angle=(90, 20)), r"\d+ points read high, all at an angle of (60|75) to (105|120)°\."),
        (flawed(-2.6, power=(42, 5)), r"\d+ points read low, all at 3[5-8] to 4\d dBm\."),
        (flawed(-2.4, par=(11, 1.2)), r"\d+ points read low, all at a PAR of 10 to 11.96 dB\."),
        (
            stepped(lambda c: 2.0 * (c.bandwidth_mhz == 100)),
            r"\d+ points read high, all at .*, with M\d+ \(100 MHz wide, PAR .*",
        ),
        (
            stepped(lambda c: 2.0 * (c.angle_deg in (330, 345, 0, 15))),
            r"\d+ points read high, all at an angle of 330 to 15°\.",
        ),
        (stepped(lambda c: 2.0 * (c.antenna == "C2450B")), r"\d+ points read high, all at .*antenna C2450B\."),
        (
            stepped(lambda c: 2.0 * (c.frequency_mhz in (300, 5800))),
            r"\d+ points read high: \d+ at (300|5800) MHz; \d+ at (300|5800) MHz\.",
        ),
        (
            stepped(lambda c: 2.0 * (c.distance_mm == 2 or c is POINTS[399])),
            r"\d+ points read high: \d+ at 2 mm; 1 elsewhere\.",
        ),
        (stepped(lambda c: -2.0), r"All 400 points read low\."),
        (stepped(lambda c: 2.0 * (c is POINTS[7])), rf"1 point reads high: \({POINTS[7]}\)\."),
    ],
)
def test_the_sentence_names_the_region(measurements, sentence):
    [found] = diagnose(measurements).sentences
    assert re.fullmatch(sentence, found), found


def test_a_sound_system_gets_no_sentence_and_noise_gets_no_region():
    assert diagnose(measure(SarError(SCENARIOS["array"], 1), POINTS)) is None
    rng = np.random.default_rng(0)
    for _ in range(10):
        sentences = diagnose(stepped(lambda c: rng.normal(0, 0.8))).sentences
        assert len(sentences) == 2
        assert all("no clear region" in each for each in sentences)


def test_the_map_and_the_share_of_the_set_ups():
    found = diagnose(stepped(lambda c: (1.0 - c.x_mm / 60) * (c.setup == ("D300", 25))))
    values = [1.0 - c.x_mm / 60 for c in POINTS if c.setup == ("D300", 25)]
    [cell] = [each for each in found.map if each.failing]
    assert (cell.source, cell.distance_mm, cell.points) == ("D300", 25, len(values))
    assert (cell.mean_db, cell.worst_db) == pytest.approx((np.mean(values), max(values)))
    assert sum(each.points for each in found.map) == 400
    assert f"{cell.mean_db:+.1f} / {cell.worst_db:+.1f}*" in str(found)
    assert "D450" not in str(found)
    rng = np.random.default_rng(0)
    offsets = {c.setup: rng.choice([-0.8, 0.8]) for c in POINTS}
    assert diagnose(stepped(lambda c: offsets[c.setup] + rng.normal(0, 0.8))).setups_percent == pytest.approx(50, abs=7)
    assert diagnose(stepped(lambda c: rng.normal(0, 0.8))).setups_percent < 7
    assert diagnose(stepped(lambda c: 2.0)[:3]).setups == ""


def mount(asked, mounted, errors_db):
    """The results of points that ask for one set-up while another is mounted."""
    asked, mounted = (point(20, source=name, distance_mm=mm) for name, mm in (asked, mounted))
    own, real = CATALOGUE.source_of(asked), CATALOGUE.source_of(mounted)
    return [
        Measurement(
            row=1,
            configuration=asked,
            mass=mass,
            deviation_db=own.deviation_db(mass, 20, real.target_w_kg(mass, 20 + db)),
            mpe_db=MPE_DB,
        )
        for mass in MASSES
        for db in errors_db
    ]


@pytest.mark.parametrize(
    ("asked", "mounted", "errors_db", "words"),
    [
        (("D2450", 10), ("D2450", 5), [0.3, -0.2], "dB high on all its points. The 5 mm spacer would"),
        (("D2450", 10), ("D2450", 25), [0.99], "dB low on all its points. The 25 mm spacer would"),
        (("D2450", 10), ("D2450", 25), [1.01], ""),
        (("D750", 15), ("V750", 2), [0, 0], "V750 at 2 mm would"),
        (("D300", 25), ("D300", 15), [0, 0.1], "The 15 mm spacer"),
        (("D300", 25), ("D300", 15), [-1.2, 1.2], ""),
        (("C2450B", 7), ("C2450A", 7), [-0.05, -0.05], ""),
        (("C2450B", 7), ("C2450A", 7), [0, 0], "C2450A at 7 mm would"),
        (("D300", 25), ("D300", 25), [1.2, 1.2], ""),
        (("D300", 25), ("D300", 25), [1.25, 1.25], "The 15 mm spacer"),
        (("D300", 25), ("D300", 25), [1.25], ""),
        (("D300", 25), ("D300", 25), [-3, -3], ""),
    ],
)
def test_a_mount_is_doubted_only_if_another_target_explains_all_of_it(asked, mounted, errors_db, words):
    found = wrong_mount(mount(asked, mounted, errors_db), CATALOGUE)
    assert words in found
    assert bool(found) == bool(words)
