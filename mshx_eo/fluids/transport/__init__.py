"""What an engineer reads off one phase: its density, heat capacities, speed of sound and transport properties.

Begin with `_phase.py`. `_components.py` has each component's data, and `_mixing.py` makes a mixture of them.
"""
