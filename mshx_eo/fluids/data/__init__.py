"""Constants and measured data of components and of pairs, read from `chemicals`, `thermo` and CoolProp.

Begin with `_components.py`.
"""
