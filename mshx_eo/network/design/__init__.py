"""The public functions that design networks: `synthesize`, `retrofit`, `verify_network` and `reoptimise_network`.

Each design takes structures from `search/`, optimises their duties with `model/`, and verifies the result. Begin with
`_synthesize.py`.
"""
