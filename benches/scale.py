"""Measures a large plan of answering points, many callers, many calls in progress, and the history."""

import json
import math
from pathlib import Path

from harness import PANISCOPE, WORK, Command, Cost, cost, generated

BOUNDARIES, CORNERS, CELLS = 6000, 334, 1_000_000
CALLERS = 200_000


def best(command: Command, fresh: Path | None = None) -> Cost:
    """The fastest of three runs. `fresh` is removed before each."""
    costs = []
    for _ in range(3):
        if fresh:
            fresh.unlink(missing_ok=True)
        costs.append(cost(command))
    return min(costs, key=lambda each: each.seconds)


def show(what: str, own: Cost, peer: Cost, peer_name: str) -> None:
    ratio = own.seconds / peer.seconds
    print(f"{what:52} {own.seconds:7.3f} s {own.megabytes:5.0f} MB {ratio:7.2f} times {peer_name}")


def boundary(number: int) -> dict[str, object]:
    lon, lat = number % 100 / 5, 40 + number // 100 / 5
    angles = [2 * math.pi * corner / CORNERS for corner in [*range(CORNERS), 0]]
    ring = [[round(lon + math.cos(angle) / 10, 7), round(lat + math.sin(angle) / 10, 7)] for angle in angles]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"name": f"PSAP {number}"}, "geometry": geometry}


def plan() -> None:
    features = [boundary(number) for number in range(BOUNDARIES)]
    (WORK / "plan.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    cells = generated("plan-cells.csv", "cells", CELLS)
    (WORK / "plan.toml").write_text(f"cells = '{cells}'\n[emergency]\nboundaries = 'plan.geojson'\n")
    own = best([PANISCOPE, "decode", "DOCSIS", "--config", "plan.toml"])
    peer = cost(["python3", "-c", "import json; json.load(open('plan.geojson'))"])
    show(f"Load {BOUNDARIES:,} boundaries and {CELLS:,} cells", own, peer, "Python's parse of the boundaries")


def history() -> None:
    file, signalling = WORK / "scale.db", generated("signalling.pcap", "signalling", 10_000)
    writing = best([PANISCOPE, "report", signalling, "--history", file], file)
    show("Signalling with --history", writing, best([PANISCOPE, "report", signalling]), "without")
    calls = generated("callers.pcap", "flood", "stalled-calls", 2 * CALLERS)
    direct = cost([PANISCOPE, "report", calls])
    show(f"{CALLERS:,} callers", direct, cost(["cat", calls]), "cat")
    file.unlink()
    show("The same with --history", cost([PANISCOPE, "report", calls, "--history", file]), direct, "without")
    questions = {
        "A report from that history": ["report"],
        "The calls of its last second": ["calls", "--from", "-1s"],
        "One subscriber's calls": ["calls", "--subscriber", "+1199999"],
    }
    for what, args in questions.items():
        show(what, cost([PANISCOPE, *args, file]), direct, "the capture's report")


def in_progress() -> None:
    calls = generated("in-progress.pcap", "flood", "calls-in-progress", 20_000)
    show("10,000 calls in progress", best([PANISCOPE, "report", calls]), cost(["cat", calls]), "cat")


if __name__ == "__main__":
    plan()
    history()
    in_progress()
