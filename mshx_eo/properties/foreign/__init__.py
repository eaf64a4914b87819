"""Other people's IDAES property packages, made to serve our blocks.

`_adapter.py` reads their states and `_flashes.py` flashes them. `_idaes_extensions.py` stands in for IDAES's compiled
binaries. Begin with `_adapter.py`.
"""
