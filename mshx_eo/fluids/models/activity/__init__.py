"""The activity model, for polar liquids: measured pure liquids, activity coefficients, and a virial gas.

Begin with `_equation.py`, which puts the parts together.
"""
