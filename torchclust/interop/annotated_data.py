"""AnnData, the way scanpy's clustering tools treat it."""

from typing import Any

from torchclust.api.cluster import cluster
from torchclust.core.errors import InputError, require


def cluster_anndata(
    adata: Any,
    method: str = "auto",
    *,
    key_added: str | None = None,
    neighbors_key: str | None = None,
    obsp: str | None = None,
    copy: bool = False,
    **options: Any,
) -> Any:
    """Cluster the cells' neighbour graph.

    Writes `obs[key]`, a categorical of "0", "1", ... from the largest cluster down, and `uns[key]["params"]`.
    Returns None, or with `copy` a changed copy.

    Args:
        adata: An AnnData object.
        method: The name of a method.
        key_added: The key; by default the method's name.
        neighbors_key: Where in `uns` the neighbours are described, if not under "neighbors".
        obsp: The key of the adjacency matrix in `obsp`, if not "connectivities".
        copy: Leave `adata` as it is.
        **options: As for `cluster`.
    """
    pandas = require("pandas", "tables", "cluster_anndata")
    if obsp and neighbors_key:
        raise InputError("obsp and neighbors_key both name the graph: pass one")
    default = f"{neighbors_key}_connectivities" if neighbors_key else "connectivities"
    obsp = obsp or adata.uns.get(neighbors_key or "neighbors", {}).get("connectivities_key", default)
    if obsp not in adata.obsp:
        raise InputError(
            f"adata.obsp has no {obsp!r}, only {list(adata.obsp)}: run scanpy.pp.neighbors first, or pass obsp="
        )
    result = cluster(adata.obsp[obsp], method, **options)
    adata, key = adata.copy() if copy else adata, key_added or method
    categories = [str(label) for label in range(result.n_clusters)]
    adata.obs[key] = pandas.Categorical.from_codes(result.labels.cpu().numpy(), categories)
    params = {name: value for name, value in result.info["options"].items() if value is not None}
    adata.uns[key] = {"params": {"method": result.info["method"], **params}}
    adata.uns.pop(f"{key}_colors", None)  # they belonged to the clusters that were just replaced
    return adata if copy else None
