"""Alternating least squares in NumPy and SciPy, from a spectral start at the given rank."""
import json
import sys
import time
from typing import Any, Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import svds

Array = NDArray[np.float64]
RESIDUAL = 5e-7  # Gives an error just under 1e-6.


def row_by_row(seen: Any, right: Array) -> Array:
    """Solve the normal equations of each row in turn."""
    left = np.empty((seen.shape[0], right.shape[1]))
    for i in range(seen.shape[0]):
        span = slice(seen.indptr[i], seen.indptr[i + 1])
        rows = right[seen.indices[span]]
        left[i] = np.linalg.solve(rows.T @ rows, rows.T @ seen.data[span])
    return left


def batched(seen: Any, right: Array) -> Array:
    """Form all the normal equations by one sparse product, and solve them in one call."""
    rank = right.shape[1]
    mask = sparse.csr_matrix((np.ones(seen.nnz), seen.indices, seen.indptr), shape=seen.shape)
    grams = mask @ (right[:, :, None] * right[:, None, :]).reshape(-1, rank * rank)
    left: Array = np.linalg.solve(grams.reshape(-1, rank, rank), (seen @ right)[:, :, None])[:, :, 0]
    return left


def run(name: str, fit: Callable[[Any, Array], Array], request: dict[str, Any]) -> dict[str, Any]:
    row, col, values = (np.array(request[key]) for key in ("row", "col", "values"))
    start = time.perf_counter()
    seen = sparse.csr_matrix((values, (row, col)), shape=(request["size"],) * 2)
    flipped = seen.T.tocsr()
    right = np.ascontiguousarray(svds(seen, request["rank"], tol=1e-2, random_state=0)[2].T)
    for _ in range(200):
        left = fit(seen, right)
        right = fit(flipped, left)
        misfit = np.einsum("ij,ij->i", left[row], right[col]) - values
        if np.linalg.norm(misfit) < RESIDUAL * np.linalg.norm(values):
            break
    seconds = time.perf_counter() - start
    return {"Name": name, "Seconds": seconds, "Left": left.ravel().tolist(), "Right": right.ravel().tolist()}


def main() -> None:
    request = json.load(sys.stdin)
    json.dump([run("NumPy, row by row", row_by_row, request), run("NumPy, batched", batched, request)], sys.stdout)


if __name__ == "__main__":
    main()
