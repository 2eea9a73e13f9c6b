"""Built-in examples."""

from ilmkit.datasets.farm_outbreak import farms, farms_model, farms_truth
from ilmkit.datasets.smallpox import abakaliki

__all__ = ["abakaliki", "farms", "farms_model", "farms_truth"]
