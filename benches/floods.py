"""Runs every flood at full and at half size under `ulimit -v` of 2 GB, and measures time and memory."""

import json
import subprocess
from typing import Any

from harness import GENERATE, PANISCOPE, WORK, Cost, cost, output

LIMITED = (
    'ulimit -v 2000000; "$0" report --format json -o flood.json --tls-keys flood.keys flood.pcap; test -s flood.json'
)


def run(name: str, steps: int) -> tuple[Cost, dict[str, Any]]:
    (WORK / "flood.json").unlink(missing_ok=True)
    pack = "| gzip -1" if name == "zeros" else ""
    subprocess.run(f'"{GENERATE}" flood {name} {steps} {pack} > flood.pcap', shell=True, cwd=WORK, check=True)
    return cost(["sh", "-c", LIMITED, PANISCOPE]), json.loads((WORK / "flood.json").read_text())


def endless_inputs() -> int:
    """Inputs that are no capture of packets. Each must end with its cause on stderr or in health."""
    message = r"INVITE urn:service:sos SIP/2.0\nCall-ID: needle\nCSeq: 1 INVITE\nTo: a\n\n"
    inputs = {
        "one-line": (f"(head -c 1G /dev/zero | tr '\\0' a; printf '\\n{message}') > flood.pcap", '"text_lines": 1'),
        "archive-bomb": (
            f"printf '{message}' > needle; truncate -s 20G zeros; "
            "tar -c needle zeros | zstd -1 | zstd -1 > flood.pcap; rm needle zeros",
            "expands",
        ),
        "tls-secrets": (
            f"printf '{message}' > flood.pcap; "
            "seq -f 'CLIENT_RANDOM %064.0f' 3000000 | sed \"s/$/ $(printf %096d 1)/\" > flood.keys",
            '"tls_keys"',
        ),
    }
    failures = 0
    for name, (script, sign) in inputs.items():
        subprocess.run(script, shell=True, cwd=WORK, check=True)
        (WORK / "flood.json").unlink(missing_ok=True)
        taken, text = cost(["sh", "-c", LIMITED, PANISCOPE]), (WORK / "flood.json").read_text()
        is_sound = sign in text and '"needle"' in text and taken.megabytes < 500
        print(
            f"{name:26} {taken.seconds:6.2f} s {'':8} {taken.megabytes:4.0f} MB  {sign} {'' if is_sound else 'FAILED'}"
        )
        failures += not is_sound
    return failures


def most_megabytes(name: str, pointer: list[str]) -> int:
    if name == "ordinary-calls":
        return 300
    # The table of UEs has by far the largest cap.
    return 700 if "/evicted/ues" in pointer else 500


def main() -> None:
    failures = 0
    (WORK / "flood.keys").write_text("")
    print(f"{'flood':16} {'steps':>9} {'time':>8} {'of half':>8} {'memory':>7}  named in health")
    for line in output(GENERATE, "floods").splitlines():
        name, steps, *pointer = line.split()
        half, _ = run(name, int(steps) // 2)
        full, report = run(name, int(steps))
        count = report["health"]
        for key in "".join(pointer).split("/")[1:]:
            count = count.get(key, 0)
        is_lost = [call["call_id"] for call in report["calls"]] != ["needle"]
        if name == "emergency-callers":
            is_lost = report["emergency_calls"] != int(steps)
        if name in {"stalled-calls", "calls-in-progress"}:
            is_lost = report["emergency_calls"] != int(steps) // 2 + 1
        faults = {
            "an emergency call is lost": is_lost,
            "the cap is not named": not count,
            "too much memory": full.megabytes > most_megabytes(name, pointer),
        }
        verdict = ", ".join(f"FAILED: {fault}" for fault, found in faults.items() if found)
        named = f"{pointer[0]} {count}" if pointer else "meets no cap"
        times = f"{full.seconds:6.2f} s {full.seconds / half.seconds:7.1f}x"
        print(f"{name:16} {steps:>9} {times} {full.megabytes:4.0f} MB  {named} {verdict}")
        failures += bool(verdict)
    failures += endless_inputs()
    for name in "flood.pcap", "flood.keys":
        (WORK / name).unlink()
    raise SystemExit(failures)


if __name__ == "__main__":
    main()
