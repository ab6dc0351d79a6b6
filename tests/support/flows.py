"""MCL by its definition, on dense arrays."""

import numpy as np


def by_definition(matrix, inflation, rule, tie=0):
    """One round on dense rows. Sums within `tie` of a cut are kept."""
    rows = []
    for sums in matrix @ matrix:
        ordered = np.sort(sums)[::-1] - tie
        kept = sums >= rule.threshold
        if kept.sum() < rule.recover and sums[kept].sum() < rule.recover_mass:
            kept = sums >= ordered[rule.recover - 1]
        elif kept.sum() > rule.select:
            kept = sums >= ordered[rule.select - 1]
            if kept.sum() < rule.recover and sums[kept].sum() < rule.recover_mass:
                kept = sums >= max(ordered[rule.recover - 1], rule.threshold)
        inflated = (sums * kept) ** inflation
        rows.append(inflated / inflated.sum())
    return np.array(rows)
