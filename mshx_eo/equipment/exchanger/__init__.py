"""The multi-stream heat exchanger.

`start/` works on exact curves: it reads the specifications, finds start values, and proves a request impossible.
`model/` is the IDAES unit model. `case/` solves a case file with both. Begin with `case/_solve.py`.
"""
