"""Files into validated objects."""
