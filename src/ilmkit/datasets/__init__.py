"""Built-in examples."""

from ilmkit.datasets.smallpox import abakaliki

__all__ = ["abakaliki"]
