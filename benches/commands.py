"""Times every command beside `report`, on one thread, on three kinds of traffic at one and ten times the size."""

from pathlib import Path
from typing import NamedTuple

from harness import Cost, generated, output
from racing import Result, own, print_results, race, write_config

KINDS = ["signalling", "subscribers", "day"]
CALLS = 10_000
# There are many commands, so each is run again only while it has taken less than this in all.
PATIENCE = 1.5


class Target(NamedTuple):
    """The most that a command should take at the smaller size."""

    times_the_report: float
    megabytes: int


# WHO stands for a number that calls in the capture.
TARGETS = {
    "ladder --subscriber WHO": Target(1.5, 60),
    "extract --subscriber WHO -w -": Target(1.5, 60),
    "report --from -10s": Target(1.2, 60),
    "monitor": Target(1.2, 60),
    "messages": Target(2, 60),
    "messages --format csv": Target(2, 60),
    "messages --format jsonl": Target(2, 60),
    "messages --format parquet": Target(3, 100),
    "extract -w -": Target(3, 100),
    "ladder": Target(4, 100),
    "extract --redact -w -": Target(8, 60),
    "calls --all": Target(1.5, 60),
    "registrations": Target(1.5, 60),
}


def costs_on(capture: Path) -> dict[str, Cost]:
    invites = own(capture, "messages", "-c", 100, "-Y", "method == INVITE", "-e", "sip.from.user")
    caller = output(*invites).split()[0]
    commands = {name: own(capture, *name.replace("WHO", caller).split(), "-j", 1) for name in ["report", *TARGETS]}
    return race(f"{capture.stem}, {capture.stat().st_size / 1e6:.0f} MB", commands, PATIENCE)


def main() -> None:
    write_config()
    small = [costs_on(generated(f"{kind}.pcap", kind, CALLS)) for kind in KINDS]
    large = [costs_on(generated(f"{kind}-tenfold.pcap", kind, 10 * CALLS)) for kind in KINDS]
    results: list[Result] = []
    for name, target in TARGETS.items():
        ratio = max(costs[name].seconds / costs["report"].seconds for costs in small)
        growth = max(many[name].seconds / few[name].seconds for few, many in zip(small, large, strict=True))
        results += [
            (f"{name}: times the report's time", ratio, f"<= {target.times_the_report}"),
            (f"{name}: peak MB", max(costs[name].megabytes for costs in small), f"<= {target.megabytes}"),
            (f"{name}: ten times the calls: times the time", growth, "<= 13"),
        ]
    print_results(results)


if __name__ == "__main__":
    main()
