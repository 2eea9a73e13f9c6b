"""The README's picture: the built-in farm outbreak at three dates, with its infection times inferred.

Run it as `python examples/overview.py docs/images/overview.png`.
"""

import sys

import ilmkit as ilm

fit = ilm.fit(ilm.datasets.farms_model(), ilm.datasets.farms(), seed=1)
figure = ilm.plots.propagation(fit, ["2024-04-10", "2024-05-08", "2024-05-25"])
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "overview.png", dpi=130)
