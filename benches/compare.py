"""Times paniscope beside its peers, on the same warm files and with all rules on."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from harness import (
    FLOOR,
    GENERATE,
    PANISCOPE,
    WORK,
    Command,
    expect,
    generated,
    output,
    report,
    running,
    words,
)
from racing import CONFIG, Result, own, peers, print_results, race, tshark_on, write_config

# No setting turns these rules on. They wait for Rx or N5, which the captures of calls do not have.
NEED_THE_PCRF = {"pani-differs-from-pcrf", "relay-id-missing"}
# How many times as fast as the fastest peer paniscope should be, by the kind of traffic.
LEADS = {"signalling": 12, "mirror": 11, "subscribers": 12, "day": 4}


def against_peers(capture: Path) -> list[Result]:
    others = peers(capture)
    title = f"{capture.stem}, {capture.stat().st_size / 1e6:.0f} MB"
    costs = race(title, {"paniscope": own(capture), **others, "the floor": [FLOOR, capture], "cat": ["cat", capture]})
    fastest = min(others, key=lambda name: costs[name].seconds)
    mine = costs["paniscope"]
    target = LEADS.get(capture.stem, 10)
    return [
        (f"{capture.stem}: times as fast as {fastest}", costs[fastest].seconds / mine.seconds, f">= {target}"),
        (f"{capture.stem}: times as fast as tshark", costs["tshark"].seconds / mine.seconds, ">= 50"),
        (f"{capture.stem}: peak MB", mine.megabytes, "<= 40"),
    ]


def other_inputs() -> list[Result]:
    tls, keys, hep = (
        generated("tls.pcap", "tls", 5000),
        generated("tls.keys", "tls-keys", 5000),
        generated("hep.pcap", "hep", 10_000),
    )
    expect(
        "messages in TLS and in HEP",
        [report(tls, "--tls-keys", keys)["messages"], report(hep)["messages"]],
        [100_000, 200_000],
    )
    tshark = [*tshark_on(tls), "-o", f"tls.keylog_file:{keys}"]
    expect("messages that tshark finds in TLS", len(output(*tshark).splitlines()), 100_000)
    costs = race(
        f"TLS, {tls.stat().st_size / 1e6:.0f} MB",
        {"paniscope": own(tls, "report", "--tls-keys", keys), "tshark": tshark},
    )
    relayed = race(
        f"HEP, {hep.stat().st_size / 1e6:.0f} MB",
        {"paniscope": own(hep), "the same calls, plain": own(WORK / "signalling.pcap")},
    )
    return [
        ("TLS: times as fast as tshark", costs["tshark"].seconds / costs["paniscope"].seconds, ">= 30"),
        (
            "HEP: times the plain capture's time",
            relayed["paniscope"].seconds / relayed["the same calls, plain"].seconds,
            "<= 2",
        ),
    ]


def core() -> list[Result]:
    """tshark gets a tenth, since it needs minutes and gigabytes for the whole."""
    whole, tenth = generated("core.pcap", "core", 1_000_000), generated("core-tenth.pcap", "core", 100_000)
    found = report(whole)
    confirmed = sum(access["core"]["confirmed"] for access in found["access"].values())
    expect(
        "confirmed messages, evictions", (confirmed, found["health"]["evicted"].get("ues")), (found["messages"], None)
    )
    commands = {"100,000 UEs": own(tenth), "1,000,000 UEs": own(whole), "tshark, 100,000 UEs": tshark_on(tenth)}
    few, many, tshark = race(f"the packet core, {whole.stat().st_size / 1e6:.0f} MB", commands).values()
    return [
        ("core: times as fast as tshark", tshark.seconds / few.seconds, ">= 30"),
        ("core: ten times the UEs: times the time", many.seconds / few.seconds, "<= 13"),
        ("core: a million UEs: peak MB", many.megabytes, "<= 400"),
    ]


def http2() -> list[Result]:
    capture = generated("http2.pcap", "http2", 100_000)
    found = report(capture)
    expect("confirmed messages", found["access"]["3GPP-NR-TDD"]["core"]["confirmed"], found["messages"])
    commands = {"paniscope": own(capture), "tshark": [*tshark_on(capture), "-d", "tcp.port==7777,http2"]}
    mine, tshark = race(f"HTTP/2 for 100,000 UEs, {capture.stat().st_size / 1e6:.0f} MB", commands).values()
    return [("HTTP/2: times as fast as tshark", tshark.seconds / mine.seconds, ">= 30")]


def small_files() -> list[Result]:
    results = []
    for suffix in "", ".gz":
        directory, whole = WORK / f"calls{suffix}", WORK / f"signalling.pcap{suffix}"
        shutil.rmtree(directory, ignore_errors=True)
        output(GENERATE, "files", directory, 10_000)
        if suffix:
            output("gzip", "--recursive", directory)
            output("gzip", "--keep", "--force", WORK / "signalling.pcap")
        expect(f"messages in {directory.name}", report(directory)["messages"], 200_000)
        cat: Command = ["cat", *(path.relative_to(WORK) for path in sorted(directory.iterdir()))]
        many, one, opening = race(
            f"10,000 files{suffix}", {"paniscope": own(directory), "as one file": own(whole), "cat": cat}
        ).values()
        results.append(
            (
                f"10,000 files{suffix}: times (twice one file, plus cat)",
                many.seconds / (2 * one.seconds + opening.seconds),
                "<= 1",
            )
        )
    return results


def packed_directory(capture: Path) -> Result:
    """The capture in eight files, each in bzip2, whose decompression takes far longer than the analysis."""
    directory = WORK / "rotated"
    shutil.rmtree(directory, ignore_errors=True)
    directory.mkdir()
    output("editcap", "-F", "pcap", "-c", report(capture)["packets"] // 8 + 1, capture, directory / "part.pcap")
    output("bzip2", "-1", *directory.iterdir())
    commands = {"paniscope": own(directory), "-j 1": own(directory, "report", "-j", 1)}
    both, one = race("eight files in bzip2", commands).values()
    return "compressed files: times as fast as -j 1", one.seconds / both.seconds, ">= 1.6"


def busy_cores(capture: Path) -> Result:
    with contextlib.ExitStack() as others:
        for _ in os.sched_getaffinity(0):
            others.enter_context(running(["sh", "-c", "while :; do :; done"]))
        commands = {"paniscope": own(capture), "-j 1": own(capture, "report", "-j", 1)}
        default, one = race("while other programs keep all cores busy", commands).values()
    return "busy cores: times the time of -j 1", default.seconds / one.seconds, "<= 1.1"


def storm(signalling: Path) -> Result:
    """A million unanswered INVITEs, each with its own User-Agent and a wrong PANI value."""
    capture = generated("storm.pcap", "flood", "storm", 1_000_000)
    commands = {"signalling": own(signalling, "report", "-j", 1), "storm": own(capture, "report", "-j", 1)}
    usual, flood = race("on one thread", commands).values()
    ratio = (flood.seconds / 1_000_000) / (usual.seconds / 200_000)
    return "storm: times the usual time for a message", ratio, "<= 4"


def stages(capture: Path) -> Result:
    """Ordered stages overlap each other, so the slowest alone bounds the gain. Amdahl's law is the cautious view."""
    command = words(own(capture, "report", "-j", 1, "--timings"))
    runs = [subprocess.run(command, capture_output=True, text=True, check=True).stderr for _ in range(5)]
    tables = [[(*row[:2], float(row[2])) for row in re.findall(r"(\w+) +(\w+) +([\d.]+) ms", run)] for run in runs]
    table = min(tables, key=lambda rows: sum(row[2] for row in rows))
    total = sum(row[2] for row in table)
    print("\nstages at -j 1: " + ", ".join(f"{name} {ms / total:.0%}" for name, _, ms in table))
    ordered = [ms / total for _, kind, ms in table if kind == "ordered"]
    serial = sum(ordered)
    print(f"serial share {serial:.0%}, of which the slowest stage {max(ordered):.0%}")
    print(f"16 cores against 1: {1 / (serial + (1 - serial) / 16):.1f} by Amdahl, at most {1 / max(ordered):.1f}")
    return "the slowest ordered stage: percent", 100 * max(ordered), "<= 12"


def main() -> None:
    signalling = generated("signalling.pcap", "signalling", 10_000)
    mirror = generated("mirror.pcap", "mirror", 2000)
    large = generated("signalling-tenfold.pcap", "signalling", 100_000)
    write_config()
    for capture, messages in (signalling, 200_000), (mirror, 40_000):
        found = report("--config", CONFIG, capture)
        skipped = set(found["skipped_rules"])
        expect(f"{capture.stem}: messages, skipped rules", (found["messages"], skipped), (messages, NEED_THE_PCRF))
    others = [generated(f"{kind}.pcap", kind, 10_000) for kind in ("subscribers", "day", "tcp")]
    captures = [signalling, mirror, *others, *map(Path, sys.argv[1:])]
    results = [result for capture in captures for result in against_peers(capture)]
    results += [*other_inputs(), packed_directory(signalling), busy_cores(signalling)]
    results += core() + http2() + small_files()

    commands = {
        "report": own(signalling),
        "-j 1": own(signalling, "report", "-j", 1),
        "-j 2": own(signalling, "report", "-j", 2),
        "jsonl": own(signalling, "messages", "--format", "jsonl"),
        "ten times the calls": own(large),
    }
    packers = {"zstd": "zst", "gzip": "gz"}
    for packer, suffix in packers.items():
        packed = WORK / f"{signalling.name}.{suffix}"
        output(packer, "--keep", "--force", signalling)
        commands |= {f"report on .{suffix}": own(packed), f"{packer} -dc": [packer, "-dc", packed]}
    costs = race("paniscope, signalling", commands)
    time = {name: each.seconds for name, each in costs.items()}
    results += [
        ("-j 2: times as fast as -j 1", time["-j 1"] / time["-j 2"], ">= 1.6"),
        ("jsonl: times the report's time", time["jsonl"] / time["report"], "<= 2.5"),
        ("ten times the calls: times the time", time["ten times the calls"] / time["report"], "<= 11"),
        ("ten times the calls: peak MB", costs["ten times the calls"].megabytes, "<= 150"),
    ]
    for packer, suffix in packers.items():
        ratio = time[f"report on .{suffix}"] / max(time[f"{packer} -dc"], time["report"])
        results.append((f".{suffix}: times the longer of {packer} and the report", ratio, "<= 1.3"))

    three = WORK / "three.pcapng"
    output("editcap", "-r", signalling, three, "1-3")
    small = race("three packets", {"paniscope": [PANISCOPE, "report", three], "tshark": tshark_on(three)})
    table = generated("five-million.csv", "cells", 5_000_000)
    loaded = subprocess.run(words([PANISCOPE, "report", "--cells", table, three]), capture_output=True, check=True)
    expect("warnings about the cell table", loaded.stderr, b"")
    load = race("five million cells", {"paniscope": [PANISCOPE, "report", "--cells", table, three]})["paniscope"]
    results += [
        ("three packets: ms", small["paniscope"].seconds * 1000, "<= 10"),
        ("five million cells: seconds", load.seconds, "<= 3"),
        ("five million cells: peak MB", load.megabytes, "<= 300"),
    ]
    results += [storm(signalling), stages(signalling)]
    print_results(results)


if __name__ == "__main__":
    main()
