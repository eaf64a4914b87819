"""Stream tables, as engineers lay them out in spreadsheets, read into the keys of a case.

Begin with `TableReader.keys` in `_tables.py`. It finds the tables on each sheet (`_layout.py`), decides what their
columns hold (`_columns.py`), reads each row (`_records.py`), and makes streams of the rows (`_streams.py`).
"""
