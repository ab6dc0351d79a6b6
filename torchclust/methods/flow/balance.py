"""Choosing the balance of a regularised flow while it runs.

Clusters only ever merge, so the modularity rises, and falls again if one cluster starts to swallow the rest.
The flow then goes back to its best round, and on from there with more balance.
"""

from dataclasses import dataclass
from typing import Annotated

from torch import Tensor

from torchclust.core.options import Bounds
from torchclust_kernels.sparse import Csr

Balance = Annotated[float, Bounds(at_least=0, at_most=5)]

STEPS = (0.25, 0.5, 1.0, 1.5, 2.5)
FALL = 0.02  # of the best modularity
GIANT = 3  # times the weight of the next cluster
# A strong balance can swing nodes to and fro for ever. So a balanced flow ends after this many rounds without a gain.
PATIENCE = 8
LEAST_GAIN = 1e-3


@dataclass
class Course:
    """Where a regularised flow stands. Its `age` counts the rounds that led to it, without those taken back."""

    balance: float
    is_automatic: bool
    age: int = 0
    best_age: int = 0
    best_modularity: float = -1.0
    best_flow: Csr | None = None

    def has_collapsed(self, modularity: float, shares: Tensor) -> bool:
        if self.balance >= STEPS[-1] or modularity >= self.best_modularity - FALL * abs(self.best_modularity):
            return False
        largest, *others = shares.topk(min(2, len(shares))).values.tolist()
        return largest > GIANT * sum(others)

    def note(self, flow: Csr, modularity: float) -> None:
        if modularity > self.best_modularity + LEAST_GAIN:
            self.best_age, self.best_modularity, self.best_flow = self.age, modularity, flow

    def back_with_more_balance(self) -> Csr:
        assert self.best_flow is not None
        self.balance = next(step for step in STEPS if step > self.balance)
        self.age = self.best_age
        return self.best_flow

    def has_stalled(self, since: int) -> bool:
        return self.balance > 0 and self.age >= max(self.best_age, since) + PATIENCE
