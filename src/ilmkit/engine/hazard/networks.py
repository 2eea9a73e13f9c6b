"""The networks of a model, in the order of `Rates.network_names`: those held as links, then those held as groups."""

from ilmkit.engine.compiler.bundle import Bundle, IntMatrix, IntVector, Vector


class Links(Bundle):
    """Sparse rows of several networks. In network n, individual i has entries `first[n, i]` up to `first[n, i + 1]`."""

    first: IntMatrix
    other: IntVector
    weight: Vector


class Groups(Bundle):
    """Group numbers run on from one network to the next. Group g has entries `first[g]` up to `first[g + 1]`."""

    group_of: IntMatrix  # (network, individual); -1 for none
    first: IntVector
    member: IntVector
