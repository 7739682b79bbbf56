from collections import Counter

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from sequences.errors import InputError
from sequences.sampling.hypercube import latin_hypercube
from sequences.sampling.samples import sample
from sequences.sampling.space import Space


def test_a_hypercube_has_one_point_a_slice_and_is_more_spread_than_chance():
    rng = np.random.default_rng(0)
    cube = latin_hypercube(100, 6, rng)
    assert (np.sort((cube * 100).astype(int), axis=0) == np.arange(100)[:, None]).all()
    assert 0.25 < (cube * 100 % 1).std() < 0.33
    by_chance = [pdist((np.argsort(rng.random((100, 6)), axis=0) + 0.5) / 100).min() for _ in range(50)]
    assert pdist(cube).min() > max(by_chance)


@pytest.mark.parametrize("size", [1, 7, 50, 400, 2000])
def test_exactly_so_many_distinct_measurable_points_evenly_over_the_sources(size):
    space = Space()
    drawn = sample(size, 1)
    assert len({each.key for each in drawn}) == size
    counts = Counter(each.source for each in drawn)
    spread = [counts[source.name] for source in space.sources()]
    assert max(spread) - min(spread) <= 1
    for each in drawn:
        source = space.catalogue.source_of(each)
        assert each.modulation in source.modulations
        offset_db = 10 if each.modulation == "M1" else 0
        assert each.power_dbm - source.min_power_dbm - offset_db in range(21)
        assert each.power_dbm <= 46
        assert each.power_dbm + each.par_db <= 47
        assert each.angle_deg in range(0, 360, 15)
        assert each.x_mm in range(-60, 61)
        assert each.y_mm in range(-120, 121)


def test_a_seed_repeats_a_draw():
    assert sample(50, 3) == sample(50, 3) != sample(50, 4)


def test_a_test_sample_avoids_the_training_set_even_in_a_small_space():
    space = Space(antennas={"V750"}, x_mm=(0, 0), y_mm=(0, 0), angle_deg=(0, 0))
    training = sample(100, 1, space)
    assert len({each.key for each in training + sample(50, 1, space, exclude=training)}) == 150
    with pytest.raises(InputError, match="too few distinct"):
        sample(100, 2, space, exclude=training)
