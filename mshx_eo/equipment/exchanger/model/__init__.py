"""`MultiStreamExchanger`: the IDAES unit model, with its equations, start values, scaling and check.

Begin with `_unit.py`. `_zone_equations.py` has the composite curves, and `_pinch_equations.py` the approach and the UA.
"""
