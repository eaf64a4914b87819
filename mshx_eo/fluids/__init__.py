"""Real fluids of fixed composition, known through exact flashes. No Pyomo.

These flashes start the Pyomo models and check their answers, and share no equation with them. Begin with `Fluid` in
`_fluid.py`. `_specification.py` makes one from a case's composition, and `_choice.py` chooses its model.
"""
