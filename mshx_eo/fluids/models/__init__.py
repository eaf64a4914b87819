"""The fluid models: CoolProp, the cubics, the activity model, Raoult's law, and liquids from tables.

A model for mixtures is an `Equation` for the flash. Begin with `_ideal.py`, the shortest.
"""
