"""The likelihood of any model: close pairs are listed as links, and distant ones are reached by sampled contacts."""
