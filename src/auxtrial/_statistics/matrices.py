"""Batches of small matrices."""

from __future__ import annotations

import numpy as np

from auxtrial._arrays import Floats


def inverse(matrix: Floats) -> tuple[Floats, Floats]:
    """Of symmetric 2 × 2 matrices, with their determinants."""
    a, b, d = matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 1]
    determinant = np.maximum(a * d - b * b, 1e-300)
    return np.stack([d, -b, -b, a], axis=-1).reshape(matrix.shape) / determinant[..., None, None], determinant
