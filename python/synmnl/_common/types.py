"""Array types shared by every layer."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]
# One entry a product: FREE, OUT or IN.
Fixed: TypeAlias = NDArray[np.int8]
# What users may give for an entry a product.
Entries: TypeAlias = ArrayLike | Mapping[Any, Any]
FilePath: TypeAlias = str | os.PathLike[str]
# The sums of the magnitudes of the profits and of the weights and boosts, whether a weight can be
# negative, and the largest magnitude of a profit.
Audit: TypeAlias = tuple[float, float, bool, float]
Audits: TypeAlias = tuple[Floats, Floats, Mask, Floats]  # the same, an entry a scenario
# About the optimum, and the levels on the way to it whose excess has a bound.
Guess: TypeAlias = tuple[float, tuple[tuple[float, float], ...]]

FREE, OUT, IN = -1, 0, 1
