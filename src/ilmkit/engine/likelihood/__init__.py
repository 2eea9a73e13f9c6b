"""The likelihood of a state of the sampler, and of changes to it. `interface` is all that a move needs to know."""
