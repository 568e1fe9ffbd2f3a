"""Times scikit-learn on the problems that arrive as JSON on standard input."""
import json
import sys
import time
import warnings
from typing import Any

import numpy as np
from sklearn.covariance import graphical_lasso
from sklearn.decomposition import NMF
from sklearn.linear_model import MultiTaskLasso


def matrix(m: dict[str, Any]) -> Any:
    return np.array(m["Data"]).reshape(m["Rows"], m["Cols"])


def solve(problem: dict[str, Any], a: Any, b: Any) -> list[Any]:
    """Solves with the default tolerances, and no limit that would cut the solver short."""
    if problem["Kind"] == "nmf":
        model = NMF(problem["Rank"], init="nndsvda", max_iter=10000, random_state=0)
        return [model.fit_transform(a), model.components_]
    if problem["Kind"] == "glasso":
        return [graphical_lasso(a, problem["Lambda"], max_iter=100)[1]]
    lasso = MultiTaskLasso(problem["Lambda"], max_iter=10000).fit(a, b)
    return [lasso.coef_.T, lasso.intercept_[None, :]]


def measure(problem: dict[str, Any], budget: float) -> dict[str, Any]:
    a, b = matrix(problem["A"]), matrix(problem["B"])
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        parts = solve(problem, a, b)
        times.append(time.perf_counter() - start)
    solution = [{"Rows": p.shape[0], "Cols": p.shape[1], "Stride": p.shape[1], "Data": p.ravel().tolist()}
                for p in parts]
    return {"Seconds": min(times), "Solution": solution}


warnings.simplefilter("ignore")
request = json.load(sys.stdin)
json.dump([measure(problem, request["Budget"]) for problem in request["Problems"]], sys.stdout)
