"""Reading users' files into the models' input types."""
