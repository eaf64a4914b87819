"""Start values for an exchanger, and proofs that a request cannot be met. All on exact curves, with no Pyomo.

Begin with `_problem.py`, and then `_start.py`.
"""
