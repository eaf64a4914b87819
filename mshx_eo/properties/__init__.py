"""IDAES property packages in pure algebra, the adapter for other people's, and the states along a stream."""
