"""`solve_exchanger`: from a case to a model of one exchanger, and on to its checked result.

Begin with `_solve.py`.
"""
