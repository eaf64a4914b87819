"""Reading and writing files: cases in TOML or JSON, stream tables, and networks.

Begin with `_files.py`. It sends a TOML or JSON file to `_documents.py`, and a stream table to `tables/`. `sheets/`
turns workbooks into cells, `words/` knows what headings mean, and `starters/` has the cases that `mshx-eo new` writes.
"""
