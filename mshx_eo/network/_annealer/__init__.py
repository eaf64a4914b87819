"""The annealer's inner loops, compiled. They allocate nothing and release the GIL."""
