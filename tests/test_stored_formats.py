"""Files that earlier releases wrote must open whole.

The files in `stored/` never change; a new version adds new ones.
"""

import shutil
from pathlib import Path

import pytest

import torchclust as tc
from tests.support.graphs import cliques, partition

STORED = Path(__file__).parent / "stored"
GRAPH, TRUTH = cliques(4, 6)


@pytest.mark.parametrize("method", ["mcl", "rmcl"])
def test_a_checkpoint_of_version_1_resumes(method, tmp_path):
    result = tc.cluster(GRAPH, method, checkpoint=shutil.copy(STORED / f"{method}-v1.npz", tmp_path))
    assert (result.info["resumed_at"], result.labels.tolist()) == (2, TRUTH)


def test_a_hippocluster_model_of_version_1_goes_on():
    model = tc.Hippocluster.load(STORED / "hippocluster-v1.npz")
    before = model.clustering()
    assert (before.info["iterations"], partition(before.labels)) == (10, partition(TRUTH))
    assert model.partial_fit(GRAPH).clustering().to_dict() == before.to_dict()


@pytest.mark.parametrize("ending", ["json", "parquet"])
def test_results_of_version_1_read_back(ending):
    assert tc.read_clusters(STORED / f"clusters-v1.{ending}").to_dict() == dict(
        zip(map(str, GRAPH), TRUTH, strict=True)
    )
