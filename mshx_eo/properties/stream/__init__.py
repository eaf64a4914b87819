"""One stream as a Pyomo block, on any property package: its ends, its duty, and states along its curve.

Exchangers and heat-integration blocks are built of these. Begin with `_equations.py`.
"""
