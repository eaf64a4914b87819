"""IDAES property packages as Pyomo algebra, and a stream's states along an exchanger.

`eos/` has the equations of one phase, `states/` the state blocks, and `packages/` the public classes. `foreign/` adapts
other people's packages, and `stream/` builds a stream's curve on any package. Begin with `packages/_cubic.py`.
"""
