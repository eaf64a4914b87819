"""The columns of the array `lines`, which has a row for each stream and then for each utility.

Three more arrays go by line. `on` has the number of its units, and then their rows in order from its supply. `curves`
has the shares of its duty, the temperatures there, and 1 / h of each segment. `rules` has 0 for a hot and a cold line
that may not match.
"""

# Units have an order on a line that is PLACED: a stream, or a utility that runs in series.
HOT, TOTAL, POINTS, CONTRIBUTION, PRICE, SPLITS, OVERSHOOTS, PLACED, END_STAGE, SUPPLY, CHANGE, RESISTANCE = range(12)
ALLOWED, BEYOND_GLIDE = 1, 2  # in `rules`
MOST_ON_A_STREAM = 40
# A vent, the heat that a soft target leaves undone, comes after every unit of its stream.
LAST_STAGE, VENT_STAGE = 1e8, 1e9
