"""The flash: which phases a feed forms at a temperature and a pressure, on any equation of state.

Begin with `_equation.py`, which says what a model must offer, and then `Flash.stable` in `_equilibrium.py`.
"""
