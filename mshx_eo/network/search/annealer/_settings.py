"""The entries of the array `settings`, and of `scratch`, which lists the units and lines that a move has touched."""

STREAMS, STAGES, ISOTHERMAL, IN_SERIES, PENALTY, SWAPS, LAWS = range(7)  # the three cost laws follow
UNITS, LINES, FIRST_LINE, FIRST_UNIT = 0, 1, 2, 40  # two counts, and where each list begins
NO_LIMIT = 1e300  # stands for infinity, which numba's fast math does not allow
