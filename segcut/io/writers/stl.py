"""Writes a surface as binary STL."""

import numpy as np

from segcut._runtime.arrays import Array

_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])


def stl_bytes(corners: Array, remark: str) -> bytes:
    """`corners` is N x 3 x 3, wound one way. Seen from outside they are written anticlockwise."""
    if len(corners) and np.linalg.det(corners - corners[0, 0]).sum() < 0:  # six times the volume
        corners = corners[:, ::-1]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    triangles = np.zeros(len(corners), _TRIANGLE)
    triangles["normal"] = normals / np.maximum(
        np.linalg.norm(normals, axis=1, keepdims=True), 1e-30
    )
    triangles["corners"] = corners
    header = remark.encode("ascii", "replace")[:80].ljust(80)
    return header + len(corners).to_bytes(4, "little") + triangles.tobytes()
