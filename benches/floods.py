"""Runs every flood at full and at half size under `ulimit -v` of 2 GB, and measures time and memory."""

import json
import subprocess
from typing import Any

from harness import GENERATE, PANISCOPE, WORK, Cost, cost, output

LIMITED = 'ulimit -v 2000000; "$0" report --format json -o flood.json flood.pcap; [ $? = 0 -o -s flood.json ]'


def run(name: str, steps: int) -> tuple[Cost, dict[str, Any]]:
    (WORK / "flood.json").unlink(missing_ok=True)
    pack = "| gzip -1" if name == "zeros" else ""
    subprocess.run(f'"{GENERATE}" flood {name} {steps} {pack} > flood.pcap', shell=True, cwd=WORK, check=True)
    return cost(["sh", "-c", LIMITED, PANISCOPE]), json.loads((WORK / "flood.json").read_text())


def main() -> None:
    failures = 0
    print(f"{'flood':16} {'steps':>9} {'time':>8} {'of half':>8} {'memory':>7}  named in health")
    for line in output(GENERATE, "floods").splitlines():
        name, steps, *pointer = line.split()
        half, _ = run(name, int(steps) // 2)
        full, report = run(name, int(steps))
        count = report["health"]
        for key in "".join(pointer).split("/")[1:]:
            count = count.get(key, 0)
        faults = {
            "the emergency call is lost": [call["call_id"] for call in report["calls"]] != ["needle"],
            "the cap is not named": not count,
            "too much memory": full.megabytes > 500,
        }
        verdict = ", ".join(f"FAILED: {fault}" for fault, found in faults.items() if found)
        named = f"{pointer[0]} {count}" if pointer else "meets no cap"
        times = f"{full.seconds:6.2f} s {full.seconds / half.seconds:7.1f}x"
        print(f"{name:16} {steps:>9} {times} {full.megabytes:4.0f} MB  {named} {verdict}")
        failures += bool(verdict)
    (WORK / "flood.pcap").unlink()
    raise SystemExit(failures)


if __name__ == "__main__":
    main()
