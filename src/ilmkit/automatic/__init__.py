"""A first model from the data alone, and a whole analysis in one call."""
