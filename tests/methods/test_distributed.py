"""Several gloo ranks on the loopback address."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import torchclust as tc
from tests.support.graphs import with_hubs

SETTINGS = {"n_nodes": 1500, "mean_degree": 10, "max_degree": 40, "max_community": 60}
BUFFER_ENTRIES = 40_000
RANK = f"""
import json, os, sys, torch.distributed as dist, torchclust as tc
from torchclust.methods.flow import checkpoint, run, row_partition
row_partition.EXCHANGE_BYTES, checkpoint.WORK_PER_SAVE = {8 * BUFFER_ENTRIES}, 0
graph, end_round = tc.generators.lfr(**{SETTINGS})[0], run.FlowRun.end_round
def end_or_die(self, *arguments, **options):
    if sys.argv[1] == "die" and self.rounds == 3 and self.communicator.rank == 1:
        os._exit(9)
    end_round(self, *arguments, **options)
run.FlowRun.end_round = end_or_die
dist.init_process_group("gloo")
results = [getattr(tc, name)(graph, distributed=True, checkpoint=name) for name in ("mcl", "rmcl")]
print(json.dumps([(result.labels.tolist(), result.info) for result in results]))
"""
ENVIRONMENT = os.environ | {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo", "OMP_NUM_THREADS": "1"}

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return str(probe.getsockname()[1])


def launch(n_ranks, fate, folder, program=RANK):
    shared = ENVIRONMENT | {"MASTER_PORT": free_port(), "WORLD_SIZE": str(n_ranks)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    ranks = [
        subprocess.Popen([sys.executable, "-c", program, fate], env=shared | {"RANK": str(rank)}, cwd=folder, **pipes)
        for rank in range(n_ranks)
    ]
    try:
        return [rank.communicate(timeout=240) for rank in ranks]
    finally:
        for rank in ranks:
            rank.kill()


def assert_like_one_process(outputs):
    graph, _ = tc.generators.lfr(**SETTINGS)
    alone = [tc.mcl(graph), tc.rmcl(graph)]
    for out, err in outputs:
        assert out, err
        for (labels, info), expected in zip(json.loads(out.splitlines()[-1]), alone, strict=True):
            assert tc.metrics.ari(labels, expected) >= 0.999
            assert info["peak_flow_entries"] <= 1.5 / len(outputs) * expected.info["peak_flow_entries"]
            assert 0 < info["peak_exchange_entries"] <= max(BUFFER_ENTRIES, expected.info["peak_flow_entries"] // 2)


@pytest.mark.slow
def test_three_ranks_share_the_flow_and_agree_with_one(tmp_path):
    assert_like_one_process(launch(3, "live", tmp_path))


@pytest.mark.slow
def test_ranks_balance_a_flow_as_one_process_does(tmp_path):
    graph, _ = with_hubs()
    scipy.sparse.save_npz(tmp_path / "graph.npz", graph.to_scipy())
    program = """
import json, scipy.sparse, torchclust as tc
result = tc.rmcl(scipy.sparse.load_npz("graph.npz"), distributed=True)
print(json.dumps([result.labels.tolist(), result.info["options"]["balance"]]))
"""
    alone = tc.rmcl(graph)
    for out, err in launch(2, "live", tmp_path, program):
        assert out, err
        labels, balance = json.loads(out.splitlines()[-1])
        assert balance == alone.info["options"]["balance"] > 0
        assert tc.metrics.ari(labels, alone) > 0.99


@pytest.mark.slow
def test_a_lost_rank_is_an_error_and_the_checkpoint_resumes(tmp_path):
    assert "DeviceError: rank 0 lost contact" in launch(2, "die", tmp_path)[0][1]
    outputs = launch(2, "live", tmp_path)
    assert_like_one_process(outputs)
    assert json.loads(outputs[0][0].splitlines()[-1])[0][1]["resumed_at"] == 3


FAILING = """
import sys, networkx as nx, torch.distributed as dist, torchclust as tc
from torchclust.utils.errors import LimitError
from torchclust.methods.flow import run
end_round, abort = run.FlowRun.end_round, dist.distributed_c10d._abort_process_group
def end_or_fail(self, *arguments, **options):
    if self.rounds == 2 and self.communicator.rank == 1:
        raise {"limit": LimitError, "bug": KeyError, "interrupt": KeyboardInterrupt}[sys.argv[1]]("planted")
    end_round(self, *arguments, **options)
run.FlowRun.end_round = end_or_fail
dist.distributed_c10d._abort_process_group = lambda: print("aborted") or abort()
if sys.argv[1] == "limit":
    dist.init_process_group("gloo")
try:
    tc.mcl(nx.ring_of_cliques(4, 6), distributed=True)
except BaseException as error:
    print(type(error).__name__, str(error)[:35])
if sys.argv[1] == "limit":
    run.FlowRun.end_round = end_round
    print(tc.mcl(nx.ring_of_cliques(4, 6), distributed=True).n_clusters)
"""


@pytest.mark.parametrize(
    ("fate", "expected"),
    [
        ("limit", ["LimitError rank 1 failed: planted\n4\n", "LimitError planted\n4\n"]),
        ("bug", ["DeviceError rank 1 failed: KeyError: 'planted'\n", "KeyError 'planted'\n"]),
        (
            "interrupt",
            ["aborted\nDeviceError rank 0 lost contact with another ra\n", "aborted\nKeyboardInterrupt planted\n"],
        ),
    ],
)
@pytest.mark.slow
def test_an_error_on_one_rank_ends_the_job_on_all_with_that_error(tmp_path, fate, expected):
    outputs = launch(2, fate, tmp_path, FAILING)
    assert [out for out, _ in outputs] == expected, outputs


COMPONENTS = """
import json, sys, networkx as nx, torchclust as tc
from torchclust.methods.flow import checkpoint
checkpoint.WORK_PER_SAVE = 0
sizes = [30 + 5 * i for i in range(12)] + [int(sys.argv[1])]
graph = nx.disjoint_union_all([nx.connected_watts_strogatz_graph(size, 6, 0.2, seed=size) for size in sizes])
import torch.distributed as dist
dist.init_process_group("gloo")
tc.mcl(graph, exact=True, distributed=True, checkpoint="run", max_iter=2)
results = tc.mcl(graph, exact=True, distributed=True, checkpoint="run"), tc.mcl(graph, exact=True)
print(json.dumps([(result.labels.tolist(), result.info) for result in results]))
"""


@pytest.mark.parametrize(("largest", "is_shared"), [(90, False), (800, True)])
@pytest.mark.slow
def test_whole_components_go_to_ranks_and_exchange_no_flow(tmp_path, largest, is_shared):
    for out, err in launch(2, str(largest), tmp_path, COMPONENTS):
        assert out, err
        (labels, info), (expected, alone) = json.loads(out.splitlines()[-1])
        assert (labels, info["resumed_at"]) == (expected, 2)
        assert (info["peak_exchange_entries"] > 0) == is_shared
        assert 0 < info["peak_flow_entries"] <= 0.65 * alone["peak_flow_entries"]


@pytest.mark.slow
def test_a_checkpoint_of_two_ranks_in_version_1_resumes(tmp_path):
    for stored in (Path(__file__).parents[1] / "stored").glob("mcl-ranks-v1.npz*"):
        shutil.copy(stored, tmp_path)
    program = """
import networkx as nx, torchclust as tc
result = tc.mcl(nx.ring_of_cliques(4, 6), distributed=True, checkpoint="mcl-ranks-v1.npz")
print(result.info["resumed_at"], result.labels.tolist())
"""
    for out, err in launch(2, "", tmp_path, program):
        assert out == f"2 {[node // 6 for node in range(24)]}\n", err


@pytest.mark.slow
def test_the_command_runs_under_torchrun_and_writes_once(file):
    torchrun = [
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        f"--master-port={free_port()}",
    ]
    job = [
        "-m",
        "torchclust",
        "cluster",
        file("a b\nb c\nx y\n"),
        "--method",
        "mcl",
        "--distributed",
        "--device",
        "cpu",
    ]
    output = subprocess.run(
        [sys.executable, *torchrun, *job], env=ENVIRONMENT, capture_output=True, text=True, timeout=240
    )
    assert output.stdout == "node\tcluster\na\t0\nb\t0\nc\t0\nx\t1\ny\t1\n", output.stderr


@pytest.mark.slow
def test_without_torchrun_it_says_so():
    with pytest.raises(ValueError, match="torchrun"):
        tc.mcl([(0, 1)], distributed=True)


@pytest.mark.slow
def test_processes_read_their_shares_and_find_the_labels_of_one(tmp_path):
    graph, _ = tc.generators.planted_partition(30_000, 300, mean_degree=20, mixing=0.3)
    np.savetxt(tmp_path / "edges.txt", np.column_stack(scipy.sparse.triu(graph.to_scipy()).nonzero()), "n%d")
    program = """
import json, torch.distributed as dist, torchclust as tc
from torchclust.io.graphs import stream
stream.HEAD_ROWS = 1000
dist.init_process_group("gloo")
print(json.dumps([tc.cluster("edges.txt", name, distributed=True).labels.tolist() for name in ("leiden", "auto")]))
"""
    expected = [tc.cluster(tmp_path / "edges.txt", name).labels.tolist() for name in ("leiden", "auto")]
    for out, err in launch(3, "", tmp_path, program):
        assert out, err
        assert json.loads(out.splitlines()[-1]) == expected


EXCHANGES = """
import torch
from torchclust.utils.ranks import assemble

def message(sender, receiver, longest, dtype):
    length = longest if (sender, receiver) == (1, 0) else sender + receiver
    return ((torch.arange(length) + 7 * sender + receiver) % 101).to(dtype)

with assemble(True, torch.device("cpu")) as ranks:
    everyone, own = range(ranks.size), ranks.rank
    for dtype in (torch.uint8, torch.int32, torch.float64):
        fitting = 4096 // 3 * 8 // dtype.itemsize
        for longest in (0, fitting, fitting + 1, 1_100_000):
            sent = [message(own, rank, longest, dtype) for rank in everyone]
            swapped = ranks.swap(torch.cat(sent), list(map(len, sent)))
            assert torch.equal(swapped, torch.cat([message(rank, own, longest, dtype) for rank in everyone]))
            gathered = ranks.gather(sent[0])
            assert torch.equal(gathered, torch.cat([message(rank, 0, longest, dtype) for rank in everyone]))
print("whole")
"""


@pytest.mark.slow
def test_messages_of_any_length_arrive_whole_where_only_one_rank_has_a_long_one(tmp_path):
    for out, err in launch(3, "", tmp_path, EXCHANGES):
        assert out == "whole\n", err
