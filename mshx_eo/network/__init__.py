"""Heat exchanger networks: the superstructure, the search, maximum-recovery design and verification."""
