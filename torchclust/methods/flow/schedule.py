"""The constants that MCL's rounds share with those of the `mcl` program. Nothing here needs torch."""

SETTLED_CHAOS = 1e-4  # a row's chaos is 0 when its entries are all equal
# The threshold is a little lower than asked for, so that a flow of just that size survives rounding.
THRESHOLD_SHARE = 0.99999
# From this round on inflation creeps up, which tips flows that are balanced on a knife edge.
CREEP_FROM = 40
CREEP = 1.001
MAX_CREEPING_ROUNDS = 2000  # which take the inflation to about seven times its start


def inflation_in_round(inflation: float, number: int) -> float:
    return inflation * CREEP ** min(max(number + 1 - CREEP_FROM, 0), MAX_CREEPING_ROUNDS)
