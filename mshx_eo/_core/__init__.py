"""What knows nothing of heat: units, size limits, input schemas, deadlines, workers and the safe writing of files.

Begin with `_schema.py`, the base of every input type, and `_units.py`.
"""
