"""AnnData, the way scanpy's clustering tools treat it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from torchclust._method import find_method
from torchclust._table import MethodName
from torchclust.api.cluster import cluster
from torchclust.api.inputs import as_graph
from torchclust.convert.align import labelling, named
from torchclust.convert.from_libraries import neighbor_matrix
from torchclust.core.graph import Graph, induced_graph
from torchclust.core.labels import as_list
from torchclust.core.naming import NodeIndex
from torchclust.utils.errors import InputError, require
from torchclust.utils.options import check_option, options_of

UNTIL_CONVERGED = 1000


def cluster_anndata(
    adata: Any,
    method: MethodName | float = "auto",
    *,
    key_added: str | None = None,
    neighbors_key: str | None = None,
    obsp: str | None = None,
    copy: bool = False,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    adjacency: Any = None,
    random_state: int | None = None,
    use_weights: bool = True,
    n_iterations: int | None = None,
    flavor: str | None = None,
    directed: bool | None = None,
    **options: Any,
) -> Any:
    """Cluster the cells' neighbour graph. It takes the options of `scanpy.tl.leiden`.

    Writes `obs[key]`, a categorical of "0", "1", ... from the largest cluster down, and `uns[key]["params"]`.

    Args:
        adata: An AnnData object.
        method: The name of a method, or a number for the resolution. With `resolution`, `n_iterations` or `flavor`,
            "auto" runs Leiden, and writes under "leiden" too, where scanpy's next steps look.
        key_added: The key; by default the method's name, with "_R" after it under `restrict_to`.
        neighbors_key: Where in `uns` the neighbours are described, if not under "neighbors".
        obsp: The key of the adjacency matrix in `obsp`, if not "connectivities".
        copy: Leave `adata` as it is.
        restrict_to: A column of `obs` and some of its categories. Only those cells are clustered, and get labels
            such as "T-B,0"; the others keep their category.
        adjacency: The graph itself, with a node for each cell. Nodes with names are matched to `obs_names`.
        random_state: Another name for `seed`.
        use_weights: Whether the edges' weights count.
        n_iterations: The most passes; under 0, as many as raise the quality at all.
        flavor: scanpy's choice of a library. Any value gives torchclust's Leiden.
        directed: Keep the directions of the matrix, as `as_graph` does.
        **options: As for `cluster`. `initial` and `fixed` may name cells by `obs_names`, or be columns of `obs`.

    Returns:
        None, or with `copy` a changed copy.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> from anndata import AnnData
        >>> cells = AnnData(shape=(12, 0))
        >>> cells.obsp["connectivities"] = nx.to_scipy_sparse_array(nx.barbell_graph(6, 0))
        >>> tc.interop.cluster_anndata(cells, "leiden")
        >>> cells.obs["leiden"].value_counts().tolist()
        [6, 6]
    """
    pandas = require("pandas", "tables", "cluster_anndata")
    if not isinstance(method, str):
        if "resolution" in options:
            raise InputError(f"the resolution is given twice, as {method!r} and by name: pass one")
        options["resolution"] = method
        method = "auto"
    names = [method]
    if method == "auto" and (n_iterations is not None or flavor is not None or "resolution" in options):
        method = "leiden"
        names.append(method)
    keys = [key_added] if key_added else [name + ("_R" if restrict_to else "") for name in names]
    options = _with_scanpys_options(method, options, random_state, n_iterations)
    matrix = neighbor_matrix(adata, obsp, neighbors_key) if adjacency is None else adjacency
    graph = as_graph(matrix, weight="weight" if use_weights else None, directed=bool(directed))
    cells = NodeIndex(adata.obs_names.tolist())
    graph = _in_order_of(cells, graph)
    options |= _by_position(cells, options.get("initial"), options.get("fixed"))
    is_chosen = None if restrict_to is None else _chosen_cells(adata, restrict_to)
    result = cluster(graph if is_chosen is None else graph.subgraph(is_chosen), method, **options)
    codes = result.labels.cpu().numpy()
    adata = adata.copy() if copy else adata
    if restrict_to is None:
        column = pandas.Categorical.from_codes(codes, [str(label) for label in range(result.n_clusters)])
    else:
        labels = adata.obs[restrict_to[0]].astype(str).to_numpy(object, copy=True)
        labels[is_chosen] = [f"{'-'.join(_categories(restrict_to))},{code}" for code in codes]
        column = pandas.Categorical(labels, sorted(set(labels), key=_natural_order))
    params = {name: value for name, value in result.info["options"].items() if value is not None}
    for key in keys:
        adata.obs[key] = column.copy()
        adata.uns[key] = {"params": {"method": result.info["method"], **params}}
        adata.uns.pop(f"{key}_colors", None)  # they belonged to the clusters that were just replaced
    return adata if copy else None


def _with_scanpys_options(
    method: str, options: dict[str, Any], random_state: int | None, n_iterations: int | None
) -> dict[str, Any]:
    known = options_of(find_method(method))
    translated: dict[str, Any] = {}
    if random_state is not None:
        translated["seed"] = check_option("random_state", random_state, int)
    if n_iterations is not None:
        if "max_iter" not in known:
            raise InputError(f"{method} runs to its end, so n_iterations has no meaning for it: drop it")
        n_iterations = check_option("n_iterations", n_iterations, int)
        translated["max_iter"] = n_iterations if n_iterations >= 0 else UNTIL_CONVERGED
    for name in translated.keys() & options.keys():
        raise InputError(f"{name} and {'random_state' if name == 'seed' else 'n_iterations'} are one option: pass one")
    exhausts = n_iterations is not None and method in ("leiden", "louvain")
    return ({"tolerance": 0} if exhausts else {}) | options | translated


def _in_order_of(cells: NodeIndex, graph: Graph) -> Graph:
    """With a node for each cell, named by the cell's position. Names that say nothing of the cells are passed over."""
    positions = range(len(cells.names))
    if graph.n_nodes != len(positions):
        raise InputError(
            f"adjacency has {graph.n_nodes:,} nodes for {len(positions):,} cells: give one node for each cell"
        )
    are_text = _has_text(graph._names)
    cell_of = (cells if are_text else NodeIndex(positions)).locate(graph._names)
    if are_text and cell_of.min() < 0 <= cell_of.max():
        raise InputError(f"adjacency has the node {graph._names[int(cell_of.argmin())]!r}, which is not in obs_names")
    if (cell_of < 0).any() or (cell_of == positions).all():
        return replace(graph, _names=positions)
    return induced_graph(graph, torch.from_numpy(cell_of.argsort()).to(graph.device), positions)


def _by_position(cells: NodeIndex, initial: Any, fixed: Any) -> dict[str, Any]:
    """Text names a cell as `obs_names` does, and a number is a cell's position."""
    options: dict[str, Any] = {}
    label_of = None if initial is None else named(initial)
    if label_of is not None and _has_text(label_of):
        found = labelling(initial, cells, "initial")
        labels = as_list(found.match.values)
        entries = range(len(labels)) if found.entries is None else found.entries.tolist()
        options["initial"] = {cell: labels[entry] for cell, entry in enumerate(entries) if entry >= 0}
    if _has_text(getattr(fixed, "keys", list)()) or (isinstance(fixed, Iterable) and _has_text(fixed)):
        options["fixed"] = cells.choose(fixed, "fixed", former=list(label_of or ()))
    return options


def _has_text(names: Iterable[Any]) -> bool:
    return any(isinstance(name, str) for name in names)


def _categories(restrict_to: tuple[str, Sequence[str]]) -> list[str]:
    return [restrict_to[1]] if isinstance(restrict_to[1], str) else list(map(str, restrict_to[1]))


def _chosen_cells(adata: Any, restrict_to: tuple[str, Sequence[str]]) -> np.ndarray:
    if isinstance(restrict_to, str) or len(restrict_to) != 2 or restrict_to[0] not in adata.obs:
        raise InputError(f"restrict_to={restrict_to!r:.80}: give a column of obs and a list of its categories")
    labels = adata.obs[restrict_to[0]].astype(str)
    if unknown := [category for category in _categories(restrict_to) if category not in set(labels)]:
        raise InputError(
            f"restrict_to names {unknown[0]!r}, which no cell has in {restrict_to[0]!r}: "
            f"choose from {sorted(set(labels), key=_natural_order)!r:.200}"
        )
    return labels.isin(_categories(restrict_to)).to_numpy()


def _natural_order(label: str) -> list[Any]:
    return [int(part) if position % 2 else part for position, part in enumerate(re.split(r"(\d+)", label))]
