"""A declared uncertainty: its forms, and which of its rows covers a source."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sequences.catalogue import load_catalogue
from sequences.errors import InputError
from sequences.judging import covering_uncertainty, mpe_db
from sequences.tables.uncertainties import read_uncertainty, typed_uncertainty
from sequences.uncertainty import Figure, Uncertainty

CATALOGUE = load_catalogue()
SOURCES = CATALOGUE.sources
BANDS = "300-3000 MHz 20%; 3000-6000 MHz 28%"


def typed(text):
    return typed_uncertainty(text, CATALOGUE)


def figures(uncertainty, mass="10g", names=("D300", "D2450", "D5800")):
    return [uncertainty.figure(mass, CATALOGUE.named(name)[0]).u for name in names]


def in_table(tmp_path, text):
    (tmp_path / "u.csv").write_text(text, encoding="utf-8")
    return read_uncertainty("u.csv", CATALOGUE, tmp_path)


@pytest.mark.parametrize("text", ["0.25", "25%", "25 %", "0,25", "±25 %"])
def test_one_figure_is_for_both_masses(text):
    assert typed(text) == Uncertainty.flat(0.25, 0.25)


@pytest.mark.parametrize(
    "text",
    [
        BANDS,
        "0.3-3 GHz: 20 %\n3–6 GHz: 28 %",
        "below 3 GHz 0.20; above 3 GHz 0.28",
        "10 g, up to 3000 MHz: 20 %; 10g from 3000 28%",
        "20%; from 3 GHz 28%",
        "28%; D300 20%; d2450 20%",
    ],
)
def test_rows_as_people_write_them(text):
    assert figures(typed(text)) == [0.2, 0.2, 0.28]
    assert typed(str(typed(text))) == typed(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.31", "0.31 is not a fraction of at least 0.01 and at most 0.30"),
        ("0", "0 is not a fraction"),
        ("25", "for 25 % write 0.25"),
        ("low", "'low' is not a number"),
        (" ; ", "is empty"),
        ("3000-300 MHz 20%", "holds no frequency"),
        ("D836 20%", "'D836' is no source or antenna"),
    ],
)
def test_a_text_that_makes_no_sense_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        typed(text)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,u1g,u10g\n300,3000,22%,20%\n3000,6000,30%,28%\n",
        "From (GHz);To (GHz);u1g [%];u10g [%];Note\n0,3;3;22;20;Table 4\n3;6;30;28;\n",
        "mass,frequency,uncertainty\n1g,300-3000,0.22\n10 g,300-3000,0.2\n1,3000-6000,0.3\n10,3000-6000,0.28\n",
        "from;to;u1g;u10g\n300;3.000;0,22;0,2\n3 000;6.000;0,3;0,28\n",
        "source,from,u1g,u10g\n,,0.3,0.28\nD300,,0.22,0.2\nD2450,,0.22,0.2\n",
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    read = in_table(tmp_path, text)
    assert figures(read) == [0.2, 0.2, 0.28]
    assert figures(read, "1g") == [0.22, 0.22, 0.3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to\n300,3000\n", "has no column uncertainty"),
        ("from,to,u10g\n300,3000,0.31\n", "at most 0.30"),
        ("mass,uncertainty\n100g,0.2\n", "the mass is 1g, 10g or both"),
        ("frequency,u10g\nlow band,0.2\n", "is not a range of frequencies"),
        ("from,liquid,u10g\n300,head,0.2\n", "has the column 'liquid'"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        in_table(tmp_path, text)


def test_a_source_goes_before_its_antenna_and_that_before_a_band():
    declared = typed("20%; D5000 25%; D5800 28%")
    assert figures(declared, names=("D4600", "D5200", "D5800")) == [0.2, 0.25, 0.28]
    declared.require_covering(["1g", "10g"], SOURCES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("300-2000 MHz 20%; 3000-6000 MHz 28%", "D2450.*no row covers it"),
        ("300-2450 MHz 20%; 2450-6000 MHz 28%", "D2450.*cover it alike"),
        ("1g 20%", "no row covers it at 10 g"),
    ],
)
def test_each_source_needs_one_figure(text, cause):
    with pytest.raises(InputError, match=cause):
        typed(text).require_covering(["10g"], SOURCES)


@pytest.mark.parametrize("text", [BANDS, "300-2450 MHz 20%; 2450-6000 MHz 20%", "10g 20%"])
def test_rows_that_touch_or_agree_are_no_clash(text):
    declared = typed(text)
    declared.require_covering(["10g"], SOURCES)
    assert figures(declared)[1] == 0.2


def test_an_amendment_changes_only_what_it_covers():
    amended = typed(BANDS).amended_by(typed("10g 2000-2600 MHz 24%"), SOURCES)
    assert figures(amended) == [0.2, 0.24, 0.28]
    assert figures(amended, "1g") == [0.2, 0.2, 0.28]
    assert [amended.figure("10g", each).is_amended for each in SOURCES] == [
        2000 <= each.frequency_mhz <= 2600 for each in SOURCES
    ]


@given(st.lists(st.sampled_from([0.2, 0.25, 0.3]), min_size=len(SOURCES), max_size=len(SOURCES)))
def test_any_figures_by_source_can_be_written_as_rows(drawn):
    by_name = dict(zip((each.name for each in SOURCES), drawn, strict=True))
    rows = Uncertainty.of_sources("10g", {each: Figure(by_name[each.name]) for each in SOURCES})
    rows.require_covering(["10g"], SOURCES)
    assert [rows.figure("10g", each).u for each in SOURCES] == [by_name[each.name] for each in SOURCES]


@pytest.mark.parametrize(("worst_db", "needed"), [(1.5, 0.27), (-1.5, 0.27), (1.61, 0.3), (1.62, None)])
def test_the_smallest_uncertainty_that_covers(worst_db, needed):
    assert covering_uncertainty([0.3, worst_db]) == needed
    if needed:
        assert mpe_db(needed - 0.01) < abs(worst_db) <= mpe_db(needed)
