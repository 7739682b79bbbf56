from contextlib import closing

import pytest

from tests.fake_threads import World


@pytest.fixture
def world():
    with closing(World()) as world:
        yield world
