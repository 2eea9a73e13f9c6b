"""Frozen descriptions of a model, validated once, on creation."""
