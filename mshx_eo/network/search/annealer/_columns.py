"""What each column of the annealer's arrays holds."""

# Columns of a unit. Each side has SIDE of them, the hot side first.
LINE, STAGE, BRANCH, ORDER, WEIGHT, START, END, FRACTION = range(8)
SIDE = 8
ENDS = [LINE, SIDE + LINE]
DUTY, COST, FAULT, SHIFT, MARK, FILM_AREA, UA, HELD = range(16, 24)  # a row is HELD if it works in another period
UNIT_COLUMNS = 24
# Columns of a line. Units have an order on one that is PLACED: a stream, or a utility that runs in series.
HOT, TOTAL, POINTS, CONTRIBUTION, PRICE, SPLITS, OVERSHOOTS, PLACED, END_STAGE, SUPPLY, CHANGE, RESISTANCE = range(12)
# Entries of the settings; the three cost laws follow.
STREAMS, STAGES, ISOTHERMAL, IN_SERIES, PENALTY, SWAPS, LAWS = range(7)
ALLOWED, BEYOND_GLIDE = 1, 2
MOST_ON_A_STREAM = 40
# Entries of the scratch list: two counts, then the touched units and the touched streams.
UNITS, LINES, FIRST_LINE, FIRST_UNIT = 0, 1, 2, 40
LAST_STAGE, VENT_STAGE = 1e8, 1e9  # a vent stands beyond every unit of its stream
NO_LIMIT = 1e300  # the compiled code may not meet an infinity
