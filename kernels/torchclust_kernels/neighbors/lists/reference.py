import torch
from torch import Tensor

NO_POINT = 2**31 - 1
EMPTY = 0x7F800000 << 32 | NO_POINT << 1  # at infinity, and not fresh


def empty_lists(n_points: int, length: int, device: torch.device) -> Tensor:
    return torch.full((n_points, length), EMPTY, device=device)


def packed(others: Tensor, squares: Tensor) -> Tensor:
    """As fresh keys."""
    return squares.view(torch.int32).long() << 32 | others.long() << 1 | 1


def unpacked(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The other points, with -1 for none, and the squared distances."""
    return torch.where(keys == EMPTY, -1, keys >> 1 & NO_POINT), (keys >> 32).int().view(torch.float32)


def offer(lists: Tensor, rows: Tensor, keys: Tensor) -> None:
    """Put each key into its row, if it is among the least. None may be there yet, or come twice."""
    keys, order = keys.sort()
    rows, order = rows[order].sort(stable=True)
    touched, slots = rows.unique_consecutive(return_inverse=True)
    length = lists.shape[1]
    ranks = torch.arange(len(rows), device=rows.device) - torch.searchsorted(rows, rows)
    offered = empty_lists(len(touched), length + 1, lists.device)  # the last column takes what is too far
    offered[slots, ranks.clamp_(max=length)] = keys[order]
    lists[touched] = torch.cat([lists[touched], offered[:, :length]], 1).sort(1).values[:, :length]
