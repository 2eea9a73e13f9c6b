"""The likelihood of a world in which nothing changes, by vectorised passes over every pair of cases."""
