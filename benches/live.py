"""Replays traffic onto a veth pair in a namespace of its own.

Without an argument: the mirror capture at top speed, to tcpdump and paniscope in turn; then HEP to a listener.
With a number: fresh calls for that many seconds to `paniscope monitor`, while its memory is watched; then a day's.
"""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from harness import (
    GENERATE,
    PANISCOPE,
    WORK,
    Command,
    claim_namespace,
    expect,
    generated,
    output,
    report,
    running,
    wait_for_capture,
    wait_until,
)

LOG, OUT = WORK / "live.log", WORK / "live.out"
CALLS_PER_SECOND, PACKETS_PER_CALL = 200, 25.7
# The generator starts 50 calls a second.
CALLS_OF_A_DAY = 50 * 24 * 3600
HEP_RATE = 120_000
PCAP_HEADER, RECORD_HEADER = 24, 16


@dataclass
class Replay:
    packets_per_second: float
    # Of the capturing process alone, while the packets came.
    cpu_seconds: float


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def megabytes(process: subprocess.Popen[bytes]) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0]) * 1024 / 1e6


def replay_to(command: Command, capture: Path) -> Replay:
    with OUT.open("wb") as out, running(command, stdout=out, log=LOG) as process:
        if command[0] == PANISCOPE:
            wait_for_capture(process)
        else:
            wait_until("the peer captures", lambda: re.search("listening on|Capture started", LOG.read_text()))
        before = cpu_seconds(process)
        replayed = output("tcpreplay", "--topspeed", "--preload-pcap", "-i", "near", capture)
        # The peers drop what they have not worked off when they are stopped.
        size = -1
        while size != OUT.stat().st_size:
            size = OUT.stat().st_size
            time.sleep(3)
        return Replay(float(re.findall(r"([0-9.]+) pps", replayed)[0]), cpu_seconds(process) - before)


def top_speed() -> None:
    mirror = generated("mirror.pcap", "mirror", 2000)
    sent = report(mirror)
    own: Command = [PANISCOPE, "report", "--format", "json", "-i", "far"]
    commands: dict[str, Command] = {
        "tcpdump -w /dev/null": ["tcpdump", "-i", "far", "-B", 128 * 1024, "-w", os.devnull],
        "paniscope": own,
        "paniscope --skip-media": [*own, "--skip-media"],
    }
    for name, command in commands.items():
        replays = []
        for _ in range(3):
            replays.append(replay_to(command, mirror))
            if command[0] == PANISCOPE:
                expect("messages lost", sent["messages"] - json.loads(OUT.read_text())["messages"], 0)
        best = min(replays, key=lambda replay: replay.cpu_seconds)
        per_million, gigabits = (
            best.cpu_seconds / sent["packets"] * 1e6,
            8 * mirror.stat().st_size / best.cpu_seconds / 1e9,
        )
        print(f"{name:24} {best.packets_per_second:9,.0f} packets/s  {per_million * 1000:5.0f} ms per million packets")
        print(f"{'':24} so one core would watch about {gigabits:.0f} Gbit/s, the kernel's own work aside")


def hep_listener() -> None:
    """Sends what HEP agents would, over TCP, a little faster than the target of 100,000 messages a second."""
    capture, packets, at = generated("hep.pcap", "hep", 10_000).read_bytes(), [], PCAP_HEADER
    while at < len(capture):
        end = at + RECORD_HEADER + int.from_bytes(capture[at + 8 : at + 12], "little")
        packets.append(capture[capture.index(b"HEP3", at) : end])
        at = end
    bursts = [b"".join(packets[start : start + 1000]) for start in range(0, len(packets), 1000)] * 5
    with OUT.open("wb") as out, running([PANISCOPE, "report", "--format", "json", "-L", "tcp:9060"], stdout=out):
        wait_until("paniscope listens", lambda: ":9060" in output("ss", "-lnt"))
        with socket.create_connection(("127.0.0.1", 9060), timeout=60) as agent:
            start = time.monotonic()
            for number, burst in enumerate(bursts):
                time.sleep(max(0, start + number * 1000 / HEP_RATE - time.monotonic()))
                agent.sendall(burst)
            agent.shutdown(socket.SHUT_WR)
            agent.recv(1)
        print(f"HEP over TCP: {1000 * len(bursts) / (time.monotonic() - start):,.0f} messages/s")
    expect("HEP messages", json.loads(OUT.read_text())["messages"], 1000 * len(bursts))


def emergencies_among(calls: int) -> int:
    """The generator makes every 101st call an emergency call."""
    return len(range(0, calls, 101))


def soak(duration: float) -> None:
    """Calls through border controllers, a quarter on TLS, with the packet core, each from a new model of handset."""
    calls = int(duration * CALLS_PER_SECOND)
    keys, lines = generated(f"mixed-{calls}.keys", "mixed-keys", calls), WORK / "soak.jsonl"
    with (
        lines.open("wb") as out,
        running(
            [PANISCOPE, "monitor", "-i", "far", "--skip-media", "--tls-keys", keys], stdout=out, log=LOG
        ) as process,
    ):
        wait_for_capture(process)
        rate = CALLS_PER_SECOND * PACKETS_PER_CALL
        replay = f'"{GENERATE}" mixed {calls} | tcpreplay --pps {rate} --timer nano -i near -'
        with running(["sh", "-c", replay]) as sender:
            for minute in range(1, int(duration / 30) + 3):
                with contextlib.suppress(subprocess.TimeoutExpired):
                    sender.wait(60)
                print(f"minute {minute:3}: {megabytes(process):5.1f} MB", flush=True)
                if sender.poll() is not None:
                    break
    print(LOG.read_text().strip())
    expect("all messages are counted", f" {20 * calls:,} messages" in LOG.read_text(), True)
    rows = [row for row in map(json.loads, lines.read_text().splitlines()) if row["type"] == "call"]
    wanted = emergencies_among(calls)
    expect(
        "emergency calls, and those with both legs",
        (len(rows), sum(len(row["legs"]) == 2 for row in rows)),
        (wanted, wanted),
    )


def a_day() -> None:
    """The same traffic for 24 hours of the capture's clock, through a pipe, so that every table expires or fills up."""
    log = WORK / "day.log"
    with subprocess.Popen([GENERATE, "mixed", str(CALLS_OF_A_DAY)], stdout=subprocess.PIPE) as generator:
        assert generator.stdout
        with running([PANISCOPE, "monitor", "-"], stdin=generator.stdout.fileno(), log=log) as process:
            samples = []
            while generator.poll() is None:
                with contextlib.suppress(IndexError):
                    samples.append(megabytes(process))
                time.sleep(1)
            process.wait(120)
    eighths = [samples[len(samples) * part // 8 : len(samples) * (part + 1) // 8] for part in range(8)]
    print("peak MB in each eighth of a day: " + ", ".join(f"{max(part):.0f}" for part in eighths))
    print(log.read_text().strip())
    expect("emergency calls", f" of {emergencies_among(CALLS_OF_A_DAY):,} emergency" in log.read_text(), True)


if __name__ == "__main__":
    claim_namespace()
    output("ip", "link", "add", "near", "mtu", 9000, "type", "veth", "peer", "name", "far", "mtu", 9000)
    for end in "near", "far":
        output("ip", "link", "set", end, "up")
    if sys.argv[1:]:
        soak(float(sys.argv[1]))
        a_day()
    else:
        top_speed()
        hep_listener()
