"""Counts the instructions that `report` needs for each message and each media packet, beside the floor's.

The counts are the same on every run, so they show a change that times on a busy host would hide.
"""

import re
import subprocess
import sys
from pathlib import Path

from harness import FLOOR, PANISCOPE, Command, generated, report, words


def instructions(command: Command) -> int:
    counted = ["valgrind", "--tool=callgrind", "--callgrind-out-file=/dev/null", *command]
    log = subprocess.run(words(counted), capture_output=True, text=True, check=True).stderr
    return int(re.findall(r"Collected : (\d+)", log)[0])


def main() -> None:
    signalling, mirror = map(Path, sys.argv[1:]) if sys.argv[1:] else own_captures()
    messages, mixed = report(signalling)["messages"], report(mirror)
    programs: dict[str, Command] = {"paniscope": [PANISCOPE, "report", "-j", 1], "the floor": [FLOOR]}
    print(f"{'':10} {'signalling':>11} {'mirror':>11} {'a message':>10} {'a media packet':>15}")
    for name, command in programs.items():
        first, second = (instructions([*command, capture]) for capture in (signalling, mirror))
        message = first / messages
        media = (second - message * mixed["messages"]) / mixed["health"]["traffic"]["rtp"]
        print(f"{name:10} {first / 1e6:9,.0f} M {second / 1e6:9,.0f} M {message:10,.0f} {media:15,.0f}")


def own_captures() -> tuple[Path, Path]:
    return generated("signalling.pcap", "signalling", 10_000), generated("mirror.pcap", "mirror", 2000)


if __name__ == "__main__":
    main()
