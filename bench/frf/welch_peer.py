"""Times SciPy's csd and welch on a log, and returns the responses that they give."""
import json
import sys
import time

import numpy as np
import scipy.signal
from numpy.typing import NDArray


def estimate(u: NDArray[np.float64], y: NDArray[np.float64], length: int) -> dict[str, object]:
    best = float("inf")
    for _ in range(5):
        start = time.perf_counter()
        frequencies, cross = scipy.signal.csd(u, y, nperseg=length)
        _, power = scipy.signal.welch(u, nperseg=length)
        best = min(best, time.perf_counter() - start)
    response = (cross / power)[1:]
    return {"Length": length, "Seconds": best, "Frequencies": frequencies[1:].tolist(),
            "Real": response.real.tolist(), "Imag": response.imag.tolist()}


def main() -> None:
    request = json.load(sys.stdin)
    u, y = np.fromfile(request["Path"], "<f8").reshape(2, -1)
    json.dump([estimate(u, y, length) for length in request["Lengths"]], sys.stdout)


main()
