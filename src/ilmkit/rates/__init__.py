"""A model's rates in a population, which inference, simulation and the analyses share."""
