import numpy as np
import pytest

from pqiflow.dsp.missing import stretches


@pytest.mark.parametrize("seed", range(20))
def test_stretches_serve_every_sample_once_and_hold_only_usable_ones(seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(3, 400))
    for _ in range(rng.integers(5)):
        first = rng.integers(400)
        data[rng.random(3) < 0.6, first : first + rng.integers(1, 150)] = rng.choice([np.nan, 1e30])
    found = stretches(data, least=20)
    assert [n for stretch in found for n in stretch.serves] == list(range(400))
    for stretch in found:
        samples = stretch.read(data)
        assert (abs(samples) < 10).all()
        if samples.size:
            assert stretch.samples.start <= stretch.serves.start < stretch.samples.stop
            assert stretch.serves.stop <= stretch.samples.stop and samples.shape[1] >= 20
