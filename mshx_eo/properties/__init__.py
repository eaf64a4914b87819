"""IDAES property packages in pure algebra, and the flashes that start and check them."""
