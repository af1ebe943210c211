"""Replays traffic onto a veth pair in a namespace of its own.

Without an argument: the mirror capture at top speed, to paniscope, tcpdump and tshark in turn.
With a number: fresh calls for that many seconds to `paniscope monitor`, while its memory is watched.
"""

import json
import re
import subprocess
import sys
import time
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
    words,
)

LOG, OUT = WORK / "live.log", WORK / "live.out"
CALLS_PER_ROUND = 5000


def replay_to(command: Command, capture: Path) -> str:
    """Gives the rate of the replay."""
    with OUT.open("wb") as out, running(command, stdout=out, log=LOG) as process:
        if command[0] == PANISCOPE:
            wait_for_capture(process)
        else:
            wait_until("the peer captures", lambda: re.search("listening on|Capture started", LOG.read_text()))
        replayed = output("tcpreplay", "--topspeed", "--preload-pcap", "-i", "near", capture)
        # The peers drop what they have not worked off when they are stopped.
        size = -1
        while size != OUT.stat().st_size:
            size = OUT.stat().st_size
            time.sleep(3)
    return f"{float(re.findall(r'([0-9.]+) pps', replayed)[0]):,.0f}"


def top_speed() -> None:
    mirror = generated("mirror.pcap", "mirror", 2000)
    sent = report(mirror)["messages"]
    rate = replay_to([PANISCOPE, "report", "--format", "json", "-i", "far"], mirror)
    found = json.loads(OUT.read_text())
    rows = [("paniscope", rate, found["messages"])]
    rate = replay_to(["tcpdump", "-i", "far", "-B", 128 * 1024, "-w", "-"], mirror)
    rows.append(("tcpdump -w", rate, json.loads(written_by_tcpdump())["messages"]))
    fields = ["-Y", "sip", "-T", "fields", "-e", "sip.P-Access-Network-Info"]
    rate = replay_to(["tshark", "-i", "far", "-B", 128, "-l", *fields], mirror)
    rows.append(("tshark", rate, len(OUT.read_bytes().splitlines())))
    for name, rate, messages in rows:
        print(f"{name:12} {rate:>10} packets/s  {messages:,} of {sent:,} messages")
    expect("messages that paniscope lost", sent - found["messages"], 0)


def written_by_tcpdump() -> bytes:
    command = words([PANISCOPE, "report", "--format", "json", OUT])
    return subprocess.run(command, capture_output=True, check=False).stdout


def soak(duration: float) -> None:
    with running([PANISCOPE, "monitor", "-i", "far"], log=LOG) as process:
        wait_for_capture(process)
        start, calls, minute = time.monotonic(), 0, 0
        while time.monotonic() - start < duration:
            fresh = f'"{GENERATE}" signalling {CALLS_PER_ROUND} {calls} | tcpreplay --pps 10000 --timer nano -i near -'
            output("sh", "-c", fresh)
            calls += CALLS_PER_ROUND
            if (time.monotonic() - start) // 60 > minute:
                minute += 1
                resident = int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0])
                print(f"minute {minute:3}: {calls:9,} calls, {resident * 1024 / 1e6:5.1f} MB", flush=True)
    expect("all messages are counted", f" {20 * calls:,} messages" in LOG.read_text(), True)


if __name__ == "__main__":
    claim_namespace()
    output("ip", "link", "add", "near", "mtu", 9000, "type", "veth", "peer", "name", "far", "mtu", 9000)
    for end in "near", "far":
        output("ip", "link", "set", end, "up")
    if sys.argv[1:]:
        soak(float(sys.argv[1]))
    else:
        top_speed()
