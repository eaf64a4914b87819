"""What knows nothing of heat."""
