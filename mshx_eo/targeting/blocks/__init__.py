"""`HeatIntegration` and `CostTradeOff`: pinch targets as Pyomo equations, on streams that a solve may move.

Begin with `_blocks.py`, and then `_cascade_equations.py`. The two choosers deal with the steps in the cost, which no
smooth solver can follow.
"""
