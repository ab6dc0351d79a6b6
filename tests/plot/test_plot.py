import base64
import gzip
import io
import json
import re

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import torchclust as tc
from tests.support.graphs import cliques

GRAPH, _ = cliques(3, 6)


def draw(function, *arguments):
    ax = function(*arguments, ax=Figure().gca())
    ax.figure.draw_without_rendering()
    return ax


def test_a_small_graph_shows_its_nodes_and_a_large_one_its_clusters():
    small, large = nx.relabel_nodes(GRAPH, {0: r"$\bad$"}), cliques(30, 15)[0]
    for graph, n_points, n_colours in ((small, 18, 3), (large, 30, 20)):
        points = draw(tc.plot.graph, graph, tc.mcl(graph)).collections[-1]
        assert (len(points.get_offsets()), len(np.unique(points.get_facecolors(), axis=0))) == (
            n_points,
            n_colours,
        )


def test_the_adjacency_is_in_blocks_and_sizes_are_bars():
    graph = nx.Graph([(0, 2), (1, 3), (3, 4), (1, 4)])
    image = draw(tc.plot.adjacency, graph, tc.mcl(graph)).images[0].get_array()
    assert np.count_nonzero(image[:3, :3]) + np.count_nonzero(image[3:, 3:]) == np.count_nonzero(image) == 8
    assert [bar.get_height() for bar in draw(tc.plot.sizes, tc.mcl(graph)).patches] == [3, 2]


def test_curves_show_what_the_methods_report():
    spiking, searched = tc.slp(GRAPH), tc.scd(GRAPH)
    assert len(draw(tc.plot.raster, spiking).collections[0].get_offsets()) == spiking.info["spikes"]
    assert list(draw(tc.plot.sweep, spiking).lines[0].get_ydata()) == spiking.details["sweep"]["n_clusters"]
    assert list(draw(tc.plot.silhouette, searched).lines[0].get_xdata()) == list(searched.details["silhouette_by_k"])
    forest = tc.greedy_modularity(nx.disjoint_union(GRAPH, nx.empty_graph(2)))
    assert {label.get_text() for label in draw(tc.plot.dendrogram, forest).get_xticklabels()} == set(
        map(str, range(20))
    )
    with pytest.raises(ValueError, match="pass one of scd"):
        tc.plot.silhouette(spiking)


def test_the_report_reads_a_stream_of_annotations_for_all_its_scales(tmp_path):
    graph = nx.relabel_nodes(nx.ring_of_cliques(3, 8), "n{}".format)
    terms = io.StringIO("".join(f"n{node}\tkind{node // 8}\n" for node in range(24)))
    tc.write_report(tc.sweep(graph, "leiden", resolution=[1, 2]), path := tmp_path / "report.html", annotations=terms)
    data = json.loads(gzip.decompress(base64.b64decode(re.search('application/gzip">(.*?)<', path.read_text())[1])))
    assert [len(scale["rules"]) for scale in data["scales"]] == [3, 3]
