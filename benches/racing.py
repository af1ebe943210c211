"""Races commands against each other on the same warm files, and sets the results against their targets."""

import shutil
from pathlib import Path

from harness import PANISCOPE, SAMPLES, WORK, Command, Cost, cost, generated, seconds

CONFIG = WORK / "all-rules.toml"
ROUNDS = 15
# A program is run again only while it has taken less than this in all.
PATIENCE = 12.0


# What is measured, its value, and its target such as ">= 12".
Result = tuple[str, float, str]


def tshark_on(capture: Path) -> Command:
    return ["tshark", "-r", capture, "-Y", "sip", "-T", "fields", "-e", "sip.P-Access-Network-Info"]


def own(capture: Path, *args: str | int | Path) -> Command:
    return [PANISCOPE, *(args or ["report"]), "--config", CONFIG, capture]


def peers(capture: Path) -> dict[str, Command]:
    commands: list[Command] = [
        ["sipnab", "-N", "-I", capture, "--report", "--no-cli-print", "--cores", 2, "--no-rtp"],
        ["sngrep", "-N", "-q", "-I", capture],
        tshark_on(capture),
    ]
    for command in commands:
        if not shutil.which(str(command[0])):
            print(f"{command[0]} is not installed, and is skipped")
    return {str(command[0]): command for command in commands if shutil.which(str(command[0]))}


def ticks() -> tuple[int, int]:
    """The time that the cores have worked, and the time that a virtual machine's host has kept them waiting."""
    user, nice, system, *_, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system, stolen


def race(title: str, commands: dict[str, Command], patience: float = PATIENCE) -> dict[str, Cost]:
    """The commands take turns, so that a slow spell of the machine hits them alike. Gives each one's best time."""
    before = ticks()
    first = {name: cost(command) for name, command in commands.items()}
    times = {name: [first[name].seconds] for name in commands}
    for _ in range(ROUNDS):
        for name, command in commands.items():
            if sum(times[name]) < patience:
                times[name].append(seconds(command))
    costs = {name: Cost(min(times[name]), first[name].megabytes) for name in commands}
    print(f"\n{title:34} {'time':>11} {'ratio':>8} {'memory':>9}")
    base = next(iter(costs.values())).seconds
    for name, each in costs.items():
        print(f"  {name:32} {each.seconds * 1000:8.1f} ms {each.seconds / base:8.2f} {each.megabytes:6.0f} MB")
    worked, stolen = (now - then for now, then in zip(ticks(), before, strict=True))
    if stolen > worked / 20:
        print(f"  the host withheld {stolen / (worked + stolen):.0%} of the processor time, so these figures mislead")
    return costs


def write_config() -> None:
    """Writes the configuration that turns all rules on."""
    cells = generated("cells.csv", "cells", 3000)
    CONFIG.write_text(
        f'cells = "{cells.name}"\n[network]\npcscf = ["192.0.2.1", "2001:db8::1"]\nlrf = ["192.0.2.7"]\n'
        '[emergency]\nhome_mcc = ["001"]\n'
        f'boundaries = "{SAMPLES / "psaps.geojson"}"\n'
        '[[psap]]\nname = "North"\ntargets = ["203.0.113.9"]\n[[psap]]\nname = "South"\ntargets = ["203.0.113.10"]\n'
    )


def print_results(results: list[Result]) -> None:
    print(f"\n{'measure':66} {'result':>8}  target")
    for measure, value, target in results:
        is_met = value >= float(target[2:]) if target[0] == ">" else value <= float(target[2:])
        print(f"{measure:66} {value:8.2f}  {target:7} {'' if is_met else 'MISSED'}")
