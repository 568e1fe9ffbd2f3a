"""Times SciPy's BLAS and LAPACK on the cases that arrive as JSON on standard input."""
import json
import sys
import time
from typing import Any, Callable

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

Step = Callable[[], Any]
rng = np.random.default_rng(1)


def random(rows: int, cols: int) -> Any:
    """Returns a matrix in Fortran order, which SciPy passes on without a copy."""
    return rng.standard_normal((cols, rows)).T


def steps(op: str, m: int, n: int, k: int) -> tuple[Step, Step]:
    """Returns the untimed preparation and the timed call."""
    a = random(m, n)
    if op == "gemm":
        left, right = random(m, k), random(k, n)
        return list, lambda: blas.dgemm(1.0, left, right, c=a, overwrite_c=True)
    if op == "syrk":
        tall = random(k, n)
        return list, lambda: blas.dsyrk(1.0, tall, trans=1, c=a, overwrite_c=True)
    work = a.copy(order="F")
    if op == "qr":
        return lambda: np.copyto(work, a), lambda: lapack.dgeqrf(work, lwork=128 * n, overwrite_a=True)
    if op == "svd":
        return list, lambda: linalg.svd(a, full_matrices=False, check_finite=False)
    definite = np.asfortranarray(a @ a.T + np.eye(n))
    if op == "cholesky":
        return lambda: np.copyto(work, definite), lambda: lapack.dpotrf(work, lower=True, overwrite_a=True)
    if op == "trsm":
        factor = lapack.dpotrf(definite, lower=True)[0]
        return lambda: np.copyto(work, a), lambda: blas.dtrsm(1.0, factor, work, lower=True, overwrite_b=True)
    return list, lambda: lapack.dsyevd(definite)


def best(budget: float, prepare: Step, run: Step) -> float:
    times: list[float] = []
    began = time.perf_counter()
    while not times or time.perf_counter() - began < budget:
        prepare()
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


request = json.load(sys.stdin)
json.dump([best(request["Budget"], *steps(c["Op"], c["M"], c["N"], c["K"])) for c in request["Cases"]], sys.stdout)
