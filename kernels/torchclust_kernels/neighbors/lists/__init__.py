"""Each point's nearest others so far, as a row of ascending int64 keys.

A key has the bits of a squared distance in float32, then the other point, then one bit that says that it is fresh.
So keys order by distance and then by index, and the best of several offers does not depend on their order.
"""

from .reference import EMPTY, empty_lists, unpacked
