"""Built-in examples."""

from ilmkit.datasets._farms import farms, farms_model, farms_truth
from ilmkit.datasets._smallpox import abakaliki
from ilmkit.datasets._studies import (
    ban,
    ban_model,
    ban_truth,
    herd,
    herd_model,
    herd_truth,
    households,
    households_model,
    households_truth,
    ward,
    ward_model,
    ward_truth,
)

__all__ = [
    "abakaliki",
    "ban",
    "ban_model",
    "ban_truth",
    "farms",
    "farms_model",
    "farms_truth",
    "herd",
    "herd_model",
    "herd_truth",
    "households",
    "households_model",
    "households_truth",
    "ward",
    "ward_model",
    "ward_truth",
]
