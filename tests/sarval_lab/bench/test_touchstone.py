"""Touchstone files in every form that the format allows."""

from itertools import permutations

import numpy as np
import pytest
import skrf

from sarval_lab import InputError
from sarval_lab.bench.touchstone import transmission_db

ROW = "300 -20 0 -30.5 0 -40 0 -21 0"
OPTIONS = "# MHz S DB R 50"


def read(tmp_path, text, name="a.s2p", ports=None):
    (tmp_path / name).write_text(text)
    return transmission_db(tmp_path / name, ports)


def version_2(*keywords, ports=2, data=ROW, options=OPTIONS):
    return "\n".join(
        ["[Version] 2.0", options, f"[Number of Ports] {ports}", *keywords, "[Network Data]", data, "[End]"]
    )


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("form", ["db", "ma", "ri"])
@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_every_path_of_a_file_that_scikit_rf_wrote_is_read(tmp_path, version, form, count):
    matrices = np.random.default_rng(1).normal(size=(2, count, count, 2)) @ [1, 1j]
    network = skrf.Network(frequency=skrf.Frequency(1, 2, 2, "GHz"), s=matrices, name="a")
    text = network.write_touchstone(return_string=True, form=form, version=version)
    for into, out_of in permutations(range(count), 2):
        mhz, db = zip(*read(tmp_path, text, f"a.s{count}p", (into + 1, out_of + 1)), strict=True)
        assert mhz == (1000, 2000)
        assert db == pytest.approx(network.s_db[:, out_of, into])


@pytest.mark.parametrize("shape", ["Upper", "Lower"])
@pytest.mark.parametrize(("count", "order"), [(2, "21_12"), (2, "12_21"), (3, ""), (4, "")])
def test_half_a_matrix_serves_both_ways(tmp_path, shape, count, order):
    def db(one, other):
        return -10 * min(one, other) - max(one, other)

    ports = range(1, count + 1)
    rows = []
    for row in ports:
        columns = ports[row - 1 :] if shape == "Upper" else ports[:row]
        rows.append(" ".join(f"{db(row, column)} 0" for column in columns))
    keywords = [f"[Matrix Format] {shape}"]
    if order:
        keywords.append(f"[Two-Port Data Order] {order}")
    text = version_2(*keywords, ports=count, data="300 " + "\n".join(rows))
    for path in permutations(ports, 2):
        assert read(tmp_path, text, "a.ts", path) == [(300, db(*path))]


@pytest.mark.parametrize(
    "text",
    [
        *(f"# MHz S DB {ohms}\n{ROW}" for ohms in ("R 5.000000e+01", "R +50.", "R50", "R 50 50", "R 50,0", "R 50 Ohm")),
        f"#r 50 db\tmhz\n{ROW}",
        f"{OPTIONS}\n# GHz S MA R 75\n{ROW}",
        "# Hz S DB\n+3.0D+08 -inf 0 -3.05E1 .0 -40 0 -21 0",
        f"{OPTIONS}\n{ROW.replace('.', ',')}",
        f"{OPTIONS}\n300 -20 0 -30.5 0\n-40 0 -21 0",
        f"{OPTIONS}\n{ROW}\n300 2.5 0.5 45 10\n400 2.5 0.5 45 10",
        version_2("[Reference] 5e1", "50.0 ! port 2", options="# MHz S DB R 75"),
        version_2("[two-port_data_order]", "12_21", data="300 -20 0 -40\n0 -30.5 0 -21 0"),
        version_2("[Begin Information]", "[Number of Ports] 7", "A coupler", "[End Information]"),
        version_2("[Number of Noise Frequencies] 1", data=f"{ROW}\n[Noise Data]\n900 2.5 0.5 45 10"),
        version_2("[Reference] 50 50").replace("[Network Data]", ""),
        version_2() + "\nSaved by an analyser",
    ],
)
def test_each_way_to_write_it_gives_the_same_loss(tmp_path, text):
    assert read(tmp_path, text) == [(300, -30.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (version_2("[Reference] 75 75"), "is for 75 ohms"),
        (version_2("[Reference]", "50", "75"), "is for 75 ohms"),
        (f"# MHz S DB R 50 75\n{ROW}", "is for 75 ohms"),
        (f"# MHz S DB R 50e1\n{ROW}", "is for 500 ohms"),
        (f"# MHz S DBM R 50\n{ROW}", "line 1, 'DBM' is no option"),
        (version_2("[Matrix Format] Diagonal"), "line 4, 'DIAGONAL' must be FULL or"),
        (version_2("[Two-Port Data Order] 21"), "must be 21_12 or 12_21"),
        (version_2("[Matrix Format] Upper"), "line 6, the numbers do not fit 2 ports, which need 7"),
        (version_2(ports="two"), "'TWO' is not a whole number"),
        (f"{OPTIONS}\n300 -30 0\n400 -30 0\n500 -30 0", "line 3, the numbers do not fit 2 ports"),
        (f"{OPTIONS}\n{ROW}\n400 -20 0 -30.5 0", "line 3, the numbers do not fit"),
        (f"{OPTIONS}\n{ROW.replace('300', 'nan')}", "the frequency is not a number"),
        ("# MHz S MA\n300 1 0 0 0 1 0 1 0", "S21 at 300 MHz is not a transmission"),
    ],
)
def test_what_would_give_a_wrong_loss_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_file_that_does_not_say_how_many_ports_it_has_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no \[Number of Ports\]"):
        read(tmp_path, f"{OPTIONS}\n{ROW}", "a.ts")
