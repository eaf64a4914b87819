"""What a heat-integration case says: streams, utilities, prices, rules, periods and existing units. No Pyomo.

Begin with `_case.py`. `_segments.py` turns its streams into the arrays that targets and networks work on.
"""
