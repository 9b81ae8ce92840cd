"""Synergies from matrices and from NetworkX graphs."""

from typing import Any

import numpy as np

from synmnl._arguments import numbers
from synmnl._errors import InputError


def matrix_synergies(boost: Any, size: int) -> tuple[Any, Any, Any]:
    sparse = hasattr(boost, "tocoo")
    matrix: Any = boost.tocoo(copy=True) if sparse else numbers(boost, "boost")
    if matrix.shape != (size, size):
        raise InputError(f"boost has shape {matrix.shape}, but needs {(size, size)}")
    if sparse:
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix.row, matrix.col, matrix.data
    source, target = np.nonzero(matrix)
    return source, target, matrix[source, target]


def node_values(graph: Any, name: str) -> list[Any]:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
    values = dict(graph.nodes(data=name))
    for node, value in values.items():
        if value is None:
            raise InputError(f"product {node!r} has no attribute {name!r}")
    return list(values.values())


def edge_synergies(graph: Any, name: str) -> tuple[Any, Any, Any]:
    position = {node: i for i, node in enumerate(graph)}
    source, target, boost = [], [], []
    for a, b, value in graph.edges(data=name):
        if value is None:
            raise InputError(f"the edge from {a!r} to {b!r} has no attribute {name!r}")
        source.append(position[a])
        target.append(position[b])
        boost.append(value)
    if graph.is_directed():
        return source, target, boost
    return source + target, target + source, boost + boost
