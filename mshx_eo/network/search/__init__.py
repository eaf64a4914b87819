"""Find good network structures, by simulated annealing and by the pinch design method. No Pyomo.

Begin with `_search.py`, which organises many annealing runs (`_run.py`). `_arrays.py` translates a problem for the
compiled code in `annealer/`.
"""
