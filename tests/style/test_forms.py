import pytest

from tests.style.forms import BARRED, NESTED, PACKED, TIMES_TRUTH, forms_in


@pytest.mark.parametrize(
    ("code", "barred"),
    [
        ("a, b = f(), 2", [PACKED]),
        ("a, b = b, a", []),
        ("a, b = pair", []),
        ("a = 's' * (n > 1)", [TIMES_TRUTH]),
        ("a = [x] * simulated", [TIMES_TRUTH]),
        ("a = WORDS * self.is_validation", [TIMES_TRUTH]),
        ("a = bool(b) * words", [TIMES_TRUTH]),
        ("a = [None] * len(slots)", []),
        ("a = 3600 * (hours or 1)", []),
        ("a = b if c else d if e else f", [NESTED]),
        ("a = g(b if c else d) if e else f", [NESTED]),
        ("a = b if c else d", []),
    ],
)
def test_the_barred_forms_are_found_and_plain_ones_are_not(code, barred):
    assert [form for form, _ in forms_in(code) if form in BARRED] == barred
