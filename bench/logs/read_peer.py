"""Time numpy.loadtxt on the CSV file named on standard input."""
import json
import sys
import time

import numpy as np


def main() -> None:
    request = json.load(sys.stdin)
    seconds = []
    for _ in range(request["Runs"]):
        start = time.perf_counter()
        table = np.loadtxt(request["Path"], delimiter=",", skiprows=1)
        seconds.append(time.perf_counter() - start)
    json.dump({"Seconds": min(seconds), "LastRow": table[-1].tolist()}, sys.stdout)


if __name__ == "__main__":
    main()
