"""From what a user writes, such as "CO2", "nC4", "R410A" or "MEG 30%", to the substance that is meant.

Begin with `cas_number` in `_substances.py`.
"""
