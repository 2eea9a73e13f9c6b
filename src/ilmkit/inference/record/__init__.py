"""An outbreak as a model sees it: what is known, and what is to be inferred."""
