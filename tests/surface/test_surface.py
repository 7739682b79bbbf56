from pathlib import Path

import pytest

from tests.surface.describe import surface

pytestmark = pytest.mark.slow


def test_all_of_the_released_surface_is_still_there(tmp_path):
    released = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()
    assert {line.split()[0] for line in released} == {"command", "json", "python", "route", "truth"}
    assert sorted(set(released) - surface(tmp_path)) == []
