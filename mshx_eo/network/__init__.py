"""Heat exchanger networks: their verification, the rating of a plant, and the design of new ones and of retrofits.

`data/` has a network and its exact verification, and `rating/` a plant as it stands. `search/` finds structures, and
`model/` is the Pyomo superstructure. `design/` has the public functions that join them.

Begin with `data/_network.py`, and then `design/_synthesize.py`.
"""
