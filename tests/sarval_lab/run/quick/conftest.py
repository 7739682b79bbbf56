import pytest

from tests.fake_run import FakeRun


@pytest.fixture
def make_run(tmp_path):
    return lambda *configurations, changes=None, step=None: FakeRun(tmp_path, configurations, changes, step)
