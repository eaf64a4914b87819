"""The arrays that the annealer's functions pass around, and the names of their columns.

units: a row for each unit. One without a duty is free for reuse.
lines: a row for each stream, and then for each utility.
on: for each line, the number of its units, and then their rows in order from its supply.
curves: for each line, the shares of its duty, the temperatures there, and 1 / h of each segment.
rules: for each hot and cold line, 0 if they may not match.
scratch: the units and the lines that the present move has touched.
seed: the state of the random numbers.
"""

# Columns of a unit. Each side has SIDE of them, the hot side first. START and END are shares of the line's duty. A
# branch's flow goes with its WEIGHT times its duty. SHIFT is the unit's part in a cycle, and MARK says that it is
# touched.
LINE, STAGE, BRANCH, ORDER, WEIGHT, START, END, FRACTION = range(8)
SIDE = 8
ENDS = [LINE, SIDE + LINE]
# A row is INSTALLED if the unit works in any period.
DUTY, COST, FAULT, SHIFT, MARK, FILM_AREA, UA, INSTALLED = range(16, 24)
UNIT_COLUMNS = 24
# Columns of a line. Units have an order on one that is PLACED: a stream, or a utility that runs in series.
HOT, TOTAL, POINTS, CONTRIBUTION, PRICE, SPLITS, OVERSHOOTS, PLACED, END_STAGE, SUPPLY, CHANGE, RESISTANCE = range(12)
# Entries of the settings; the three cost laws follow.
STREAMS, STAGES, ISOTHERMAL, IN_SERIES, PENALTY, SWAPS, LAWS = range(7)
ALLOWED, BEYOND_GLIDE = 1, 2
MOST_ON_A_STREAM = 40
# Entries of the scratch list: two counts, then the touched units and the touched streams.
UNITS, LINES, FIRST_LINE, FIRST_UNIT = 0, 1, 2, 40
# A vent, the heat that a soft target leaves undone, comes after every unit of its stream.
LAST_STAGE, VENT_STAGE = 1e8, 1e9
NO_LIMIT = 1e300  # stands for infinity, which numba's fast math does not allow
