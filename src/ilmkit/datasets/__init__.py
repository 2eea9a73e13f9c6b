"""Built-in examples."""

from ilmkit.datasets._farms import farms, farms_model, farms_truth
from ilmkit.datasets._smallpox import abakaliki

__all__ = ["abakaliki", "farms", "farms_model", "farms_truth"]
