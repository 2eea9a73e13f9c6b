"""The one definition of the hazard: the output of a source, the risk of a target, and the exposure of a pair."""
