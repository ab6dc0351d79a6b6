"""What a round of MCL does, and how much of it the default mode neglects."""

from typing import NamedTuple

from torchclust_kernels.flow.pruning import Pruning

from .batches import Work
from .schedule import THRESHOLD_SHARE, inflation_in_round

# See `Pruning` and `square_rows`. Rows with Σa² under DIFFUSE spread over more than about fifty nodes.
SKIP = 3e-5
DIFFUSE = 0.02
FLOOR = 1e-5
TRIM = 1e-4
# Neglect sharpens the flow a little. A low inflation does so hardly more, over dozens of rounds, and the two add up
# to other clusters. So neglect is whole at inflation 2, falls steeply below that, and ends here.
MIN_INFLATION = 1.6
# Nothing is gained on a flow with fewer cells, and skipping needs this many products per entry to repay its sort.
MIN_CELLS = 1 << 20
MIN_PRODUCTS_PER_ENTRY = 40


def mcl_pruning(prune: float, select: int, recover: int, recover_mass: float) -> Pruning:
    return Pruning(THRESHOLD_SHARE * prune, select, recover, recover_mass)


class Rule(NamedTuple):
    inflation: float
    pruning: Pruning
    exact: bool

    def in_round(self, number: int) -> "Rule":
        return self._replace(inflation=inflation_in_round(self.inflation, number))

    def neglecting(self, work: Work | None = None) -> tuple[Pruning, float]:
        """The pruning and the trim for a sparse product of this size; None for a large one."""
        if self.exact or self.inflation < MIN_INFLATION or (work and work.cells < MIN_CELLS):
            return self.pruning, 0.0
        strength = min(self.inflation - 1, 1) ** 4
        skips = work is None or work.products >= MIN_PRODUCTS_PER_ENTRY * work.entries
        pruning = self.pruning._replace(skip=strength * SKIP * skips, floor=strength * FLOOR, diffuse=DIFFUSE)
        return pruning, strength * TRIM
