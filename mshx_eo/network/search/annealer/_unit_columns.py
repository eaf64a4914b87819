"""The columns of the array `units`, which has a row for each unit. A row with no duty is free for reuse."""

# Each side has SIDE columns, the hot side first. START and END are shares of the line's duty. A branch's flow goes
# with its WEIGHT times its duty.
LINE, STAGE, BRANCH, ORDER, WEIGHT, START, END, FRACTION = range(8)
SIDE = 8
ENDS = [LINE, SIDE + LINE]
# SHIFT is the unit's part in a cycle, and MARK says that a move has touched it. It is INSTALLED if it ever works.
DUTY, COST, FAULT, SHIFT, MARK, FILM_AREA, UA, INSTALLED = range(16, 24)
UNIT_COLUMNS = 24
