"""The draws of a fit, and what sums them up."""
