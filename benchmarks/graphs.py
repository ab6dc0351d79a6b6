"""The graphs that benchmarks run on, kept in a cache folder as SciPy matrices."""

import os
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

CACHE = Path(tempfile.gettempdir()) / "torchclust-benchmarks"
FILES = {
    "ca-HepTh": "ca-HepTh/ca-HepTh.txt.gz",
    "ca-HepPh": "ca-HepPh/ca-HepPh.txt.gz",
    "ca-AstroPh": "ca-AstroPh/ca-AstroPh.txt.gz",
    "Epinions": "soc-Epinions1/soc-Epinions1.derived.txt.gz",
    "cond-mat-2003": "cond-mat-2003/cond-mat-2003.graph.gz",
    "karate": "karate/karate.graph",
    "jazz": "jazz/jazz.graph",
    "metabolic": "celegans_metabolic/celegans_metabolic.graph",
    "email": "email_urv/email.graph",
    "PGP": "pgp/PGPgiantcompo.graph",
    "email-Eu-core": "email-Eu-core/email-Eu-core.txt",
    "cora": "cora/cora.cites",
}
LARGE = {
    "com-DBLP": "com_dblp/edges.tsv.gz",
    "Walmart": "walmart/edges.tsv.gz",
    "Cornell": "../labelled/fb_cornell/edges.tsv.gz",
}
WEIGHTED = {
    "lactobacilli": "lactobacilli/bit_scores.abc.gz",
    "distant proteomes": "distant_proteomes/evalues.abc.gz",
    "Krogan": "yeast/krogan2006_core.txt",
    "amidohydrolases": "../labelled/sfld_amidohydrolases/edges.tsv.gz",
    "virus proteins": "../formats/blast_tabular/vfam_all_vs_all.outfmt6",
    "short BLAST table": "../formats/blast_tabular/tab_2226_tblastn_001.txt",
}


def data_path(relative: str) -> Path:
    if "TORCHCLUST_DATA" not in os.environ:
        raise SystemExit("this benchmark needs real graphs: set TORCHCLUST_DATA to their folder")
    return Path(os.environ["TORCHCLUST_DATA"]) / "real" / relative


def store(name: str, matrix: scipy.sparse.sparray, truth: np.ndarray | None = None) -> str:
    if truth is not None:
        np.save(CACHE / f"{name}.npy", truth)
    scipy.sparse.save_npz(CACHE / f"{name}.npz", matrix, compressed=False)
    return name


def matrix(name: str) -> scipy.sparse.csr_array:
    """A graph made by `lfr`, or the largest component of a real graph."""
    if not (CACHE / f"{name}.npz").exists():
        import torchclust as tc

        whole = tc.read_graph(data_path(FILES[name]), weight=None).to_scipy()
        store(name, largest_component(whole)[0])
    return scipy.sparse.load_npz(CACHE / f"{name}.npz")


def weighted(name: str, reweighting: str = "as given") -> str:
    """The name of a whole real graph with its weights, changed as `REWEIGHTINGS` says."""
    stored = f"{name}, {reweighting}"
    if not (CACHE / f"{stored}.npz").exists():
        import torchclust as tc

        ends = {"source": 0, "target": 1} if name in LARGE else {}
        whole = tc.read_graph(data_path((WEIGHTED | LARGE)[name]), **ends).to_scipy()
        store(stored, REWEIGHTINGS[reweighting](whole))
    return stored


def _by_best_hits(whole: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """Like a bit score for each residue, this takes a protein's length out of its scores."""
    scale = scipy.sparse.diags_array(np.maximum(whole.max(axis=1).toarray().ravel(), 1e-30) ** -0.5)
    return (scale @ whole @ scale).tocsr()


REWEIGHTINGS = {
    "as given": lambda whole: whole,
    "square roots": lambda whole: whole.power(0.5),
    "squares": lambda whole: whole.power(2),
    "over the best hits": _by_best_hits,
}


def largest_component(whole: scipy.sparse.csr_array) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    _, component = connected_components(whole)
    kept = np.flatnonzero(component == np.bincount(component).argmax())
    return whole[kept][:, kept], kept


def truth(name: str) -> np.ndarray:
    return np.load(CACHE / f"{name}.npy")


def lfr(
    n_nodes: int,
    mixing: float = 0.3,
    sizes: tuple[int, int] = (20, 200),
    degrees: tuple[int, int] = (20, 100),
    seed: int = 1,
    size_exponent: float = 1,
) -> str:
    """The name of an LFR graph from NetworKit's generator; `degrees` are the mean and the largest."""
    name = "-".join(map(str, ("lfr", n_nodes, mixing, *sizes, *degrees, size_exponent, seed)))
    if (CACHE / f"{name}.npz").exists():
        return name
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(seed, False)
    generator = networkit.generators.LFRGenerator(n_nodes)
    if degrees[0] == degrees[1]:
        generator.setDegreeSequence([degrees[0]] * n_nodes)
    else:
        generator.generatePowerlawDegreeSequence(*degrees, -2)
    generator.generatePowerlawCommunitySizeSequence(*sizes, -size_exponent)
    generator.setMu(mixing)
    graph = generator.generate()
    ends = np.fromiter(graph.iterEdges(), np.dtype((np.int32, 2))).T
    upper = scipy.sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n_nodes, n_nodes))
    return store(name, upper + upper.T, np.array(generator.getPartition().getVector()))


def own_lfr(n_nodes: int) -> str:
    """LFR with mean degree 20 from the project's own generator; under 1,000 nodes, sparser and with small groups."""
    name = f"lfr-{n_nodes}"
    if not (CACHE / f"{name}.npz").exists():
        import torchclust as tc

        small = {"mean_degree": 10, "max_degree": 15, "min_community": 15, "max_community": 30, "mixing": 0.1}
        graph, labels = tc.generators.lfr(n_nodes, **(small if n_nodes < 1000 else {}))
        store(name, graph.to_scipy(), labels.numpy())
    return name


def edge_file(name: str) -> Path:
    """The graph as a tab-separated edge list. Weighted edges are listed both ways, as BLAST lists hits."""
    path = CACHE / f"{name}.abc"
    if path.exists():
        return path
    entries = matrix(name).tocoo()
    if (entries.data == 1).all():
        np.savetxt(path, np.column_stack(scipy.sparse.triu(entries).nonzero()), "%d", "\t")
    else:
        np.savetxt(path, np.column_stack([entries.row, entries.col, entries.data]), ["%d", "%d", "%.9g"], "\t")
    return path


def title(name: str) -> str:
    if name.startswith("lfr"):
        return f"LFR-{int(name.split('-')[1]) // 1000}k".replace("000k", "M")
    return name.partition(",")[0]
