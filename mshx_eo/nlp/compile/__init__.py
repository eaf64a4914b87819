"""Turn a Pyomo model into fast functions for its values and exact derivatives, through CasADi.

Begin with `_compiled.py`. `_tape.py` flattens the expressions, `_kernel.py` differentiates each distinct piece once,
and `_functions.py` evaluates them all.
"""
