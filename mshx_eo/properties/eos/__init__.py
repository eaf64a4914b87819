"""Equations of state for one phase, as algebra on numbers or Pyomo expressions.

Each gives fugacity coefficients and the departures of enthalpy and entropy. Begin with `_cubic.py`.
"""
