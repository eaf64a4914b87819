"""`rate_plant` and `rank_cleaning`: from the areas of a plant's units, find their duties, their fouling and its cost.

Begin with `_rate_plant.py`. `_plant.py` solves the Pyomo model of `_equations.py`, and `_operation.py` starts and
checks it on the exact curves.
"""
