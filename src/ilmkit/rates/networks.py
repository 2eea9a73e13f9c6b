"""Networks and groups that never change, as the engine wants them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ilmkit._arrays import Ints
from ilmkit.engine.hazard.networks import Groups, Links


def stack_links(matrices: Sequence[Any], size: int) -> Links:
    """The rows of sparse matrices in CSR form."""
    offsets = np.cumsum([0, *(matrix.nnz for matrix in matrices)])
    first = [matrix.indptr + offset for matrix, offset in zip(matrices, offsets, strict=False)]
    return Links(
        first=np.reshape(first, (len(matrices), size + 1)),
        other=np.concatenate([np.zeros(0, np.int64), *(matrix.indices for matrix in matrices)]),
        weight=np.concatenate([np.zeros(0), *(matrix.data for matrix in matrices)]),
    )


def index_groups(group_of: Ints, count: int) -> Groups:
    """List the members of each of `count` groups, given each column's group in each network."""
    network, member = np.nonzero(group_of >= 0)
    group = group_of[network, member]
    first = np.concatenate([[0], np.cumsum(np.bincount(group, minlength=count))])
    return Groups(group_of=group_of, first=first, member=member[np.argsort(group, kind="stable")])
