"""A column of equilibrium stages.

Begin with `_unit.py`, the IDAES unit model, and `_equations.py`. `_estimate.py` gives it rough values, from which
`flowsheet/initialize/` starts it. `_check.py` and `_limits.py` use exact flashes only.
"""
