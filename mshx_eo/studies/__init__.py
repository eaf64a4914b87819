"""Sensitivities and sweeps: how the results of a case or a model change with its inputs.

Begin with `_case_sensitivity.py` for derivatives, or `_sweep.py` for many solves. `_paths.py` says how an input is
named.
"""
