"""A hierarchy's communities, and their ids from one update to the next."""

import pickle

import networkx as nx
import numpy as np
import pytest

import torchclust as tc

WHOLE = nx.relabel_nodes(
    nx.from_scipy_sparse_array(tc.generators.lfr(2000, mean_degree=8, max_degree=40)[0].to_scipy()),
    dict(enumerate(f"n{node}" for node in np.random.default_rng(0).permutation(2000))),
)


def first(count):
    return nx.Graph(WHOLE.subgraph(f"n{node}" for node in range(count)))


def members_by_id(levels):
    return {row["id"]: frozenset(row["members"]) for row in levels.communities()}


def assert_consistent(levels, earlier=None):
    """Against the sets of names alone."""
    table = levels.communities()
    members = members_by_id(levels)
    before = members_by_id(earlier) if earlier else {}
    assert len(members) == len(table) == len(set(members.values()))
    assert set(members.values()) == {frozenset(group) for level in levels for group in level.communities()}
    assert levels.gone == sorted(before.keys() - members.keys())
    for row in table:
        own = members[row["id"]]
        assert (row["parent"] is None) if row["level"] == 0 else own < members[row["parent"]]
        if own in before.values():
            assert (row["status"], before[row["id"]]) == ("unchanged", own)
        elif row["id"] in before:
            assert row["status"] == "changed"
            assert 2 * len(own & before[row["id"]]) > len(before[row["id"]])
        else:
            assert row["status"] == "new"
            assert row["id"] > max(before, default=-1)


def test_untouched_communities_keep_their_members_and_ids(device):
    before, after = first(1980), first(2000)
    earlier = tc.hierarchy(before, device=device)
    later = tc.hierarchy(after, initial=earlier, device=device)
    assert_consistent(earlier)
    assert_consistent(later, earlier)
    touched = {end for edge in after.edges(set(after) - set(before)) for end in edge}
    untouched = {item for item in members_by_id(earlier).items() if not item[1] & touched}
    assert len(untouched & members_by_id(later).items()) > 0.95 * len(untouched) > 200
    assert int(later[-1].sizes.max()) <= 10


def test_twenty_updates_keep_the_modularity():
    levels = tc.hierarchy(first(1640))
    for count in range(1658, 2001, 18):
        levels = tc.hierarchy(first(count), initial=pickle.loads(pickle.dumps(levels)))
    assert tc.metrics.modularity(WHOLE, levels[0]) > 0.98 * tc.metrics.modularity(WHOLE, tc.leiden(WHOLE))


@pytest.mark.parametrize("options", [{}, {"method": "louvain"}, {"keep_whole": True}, {"min_cluster_size": 3}])
@pytest.mark.filterwarnings("ignore::torchclust.TorchclustWarning")
def test_the_same_graph_changes_nothing_and_nodes_may_go(options):
    earlier = tc.hierarchy(WHOLE, **options)
    for initial in (earlier, list(earlier)):
        again = tc.hierarchy(WHOLE, initial=initial, **options)
        assert members_by_id(again).items() <= members_by_id(earlier).items()
        # A community that lost crumbs to its neighbours may now be small enough to need no parts.
        assert len(again.gone) <= (20 if "min_cluster_size" in options else 0)
    assert_consistent(tc.hierarchy(first(1900), initial=earlier, **options), earlier)


def test_an_old_node_follows_its_new_edges():
    graph = nx.ring_of_cliques(4, 8)
    earlier = tc.hierarchy(graph)
    graph.remove_edges_from([(3, other) for other in range(1, 8)])
    graph.add_edges_from((3, other) for other in range(16, 24))
    later = tc.hierarchy(graph, initial=earlier)
    assert {3, *range(16, 24)} in later[0].communities()
    assert sorted(later.communities()["status"]) == ["changed", "changed", "unchanged", "unchanged"]


def test_a_small_component_joins_the_community_that_it_is_linked_to():
    graph = nx.disjoint_union(nx.ring_of_cliques(30, 8), nx.path_graph(2))
    earlier = tc.hierarchy(graph)
    graph.add_edges_from((240, other) for other in range(2, 8))
    later = tc.hierarchy(graph, initial=earlier)
    assert {*range(8), 240, 241} in later[0].communities()
    assert later.communities()["status"].count("unchanged") == 29


def test_a_growing_star_adds_no_level_for_each_update():
    levels = tc.hierarchy(nx.star_graph(30))
    for n_leaves in range(35, 90, 5):
        levels = tc.hierarchy(nx.star_graph(n_leaves), initial=levels)
    assert len(levels) <= 4
    assert int(levels[-1].sizes.max()) <= 10


def test_a_cluster_without_structure_may_stay_whole():
    graph = nx.disjoint_union_all([nx.star_graph(40), nx.complete_graph(15), nx.ring_of_cliques(3, 4)])
    assert int((tc.hierarchy(graph, resolution=0.5)[-1].sizes == 1).sum()) > 25
    assert tc.hierarchy(graph, keep_whole=True, resolution=0.5)[-1].sizes.tolist() == [41, 15, 4, 4, 4]
