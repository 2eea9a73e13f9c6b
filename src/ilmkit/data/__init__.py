"""Frozen descriptions of a population and an outbreak, and their validation."""
