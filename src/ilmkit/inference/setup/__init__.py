"""A model and a record, turned into the arrays of the engine."""
