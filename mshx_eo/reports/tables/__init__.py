"""What a report holds, apart from how it is shown: tables, notes and pictures, in the user's units.

Begin with `_report.py`.
"""
