"""Targets by direct calculation: the problem table, linear programs for the utilities, and the Bath formula.

They also check the Pyomo blocks, so they share no equation with those. Begin with `_targets.py`, and then `_cost.py`.
"""
