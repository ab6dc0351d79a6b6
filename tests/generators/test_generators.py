import numpy as np
import pytest

import torchclust as tc
from torchclust.generators import lfr, planted_partition


def realised(graph, labels):
    entries, labels = graph.to_scipy().tocoo(), labels.numpy()
    return np.bincount(entries.row, minlength=graph.n_nodes), np.mean(labels[entries.row] != labels[entries.col])


@pytest.mark.parametrize("mixing", [0.1, 0.5])
def test_lfr_has_the_degrees_sizes_and_mixing_asked_for(mixing):
    graph, labels = lfr(5000, mixing=mixing)
    degrees, between = realised(graph, labels)
    assert degrees.mean() == pytest.approx(20, rel=0.05)
    assert degrees.max() <= 100
    assert between == pytest.approx(mixing, abs=0.01)
    assert 20 <= labels.bincount().min() <= labels.bincount().max() <= 200
    # With exponent 2, the share of degrees above d is in proportion to 1/d - 1/100.
    assert (degrees > 40).sum() / (degrees > 20).sum() == pytest.approx((1 / 40.5 - 0.01) / (1 / 20.5 - 0.01), rel=0.15)


def test_planted_partition_has_the_degree_and_mixing_asked_for():
    graph, labels = planted_partition(4001, 40, mean_degree=12, mixing=0.25)
    degrees, between = realised(graph, labels)
    assert (degrees.mean(), degrees.var(), between) == pytest.approx((12, 11.2, 0.25), rel=0.08)
    assert set(labels.bincount().tolist()) == {100, 101}


@pytest.mark.parametrize("make", [lambda seed: lfr(500, seed=seed), lambda seed: planted_partition(500, 5, seed=seed)])
def test_the_seed_decides(make):
    first, again, other = (make(seed)[0].to_scipy() for seed in (1, 1, 2))
    assert (first != again).nnz == 0 < (first != other).nnz


@pytest.mark.parametrize("make", [lambda: lfr(50), lambda: lfr(500, mean_degree=2), lambda: planted_partition(40, 10)])
def test_impossible_settings_are_refused(make):
    with pytest.raises(tc.TorchclustError, match="mean_degree"):
        make()
