"""What the benchmarks and the checks against other programs share."""

import contextlib
import json
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

ROOT = Path(__file__).resolve().parent.parent
PANISCOPE = ROOT / "target/release/paniscope"
GENERATE = ROOT / "target/release/generate"
FLOOR = ROOT / "target/release/examples/floor"
SAMPLES = ROOT / "captures"
WORK = ROOT / "target/bench"
WORK.mkdir(parents=True, exist_ok=True)

Command = Sequence[str | int | Path]


def words(command: Command) -> list[str]:
    return [str(word) for word in command]


def output(*command: str | int | Path, cwd: Path | None = None) -> str:
    """Runs a command that must succeed."""
    done = subprocess.run(words(command), capture_output=True, text=True, cwd=cwd, check=False)
    if done.returncode:
        raise SystemExit(f"{' '.join(words(command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def report(*args: str | int | Path) -> dict[str, Any]:
    return dict(json.loads(output(PANISCOPE, "report", "--format", "json", *args)))


def generated(name: str, *args: str | int) -> Path:
    """A file from the generator, written anew if the generator is newer."""
    path = WORK / name
    if not path.exists() or path.stat().st_mtime < GENERATE.stat().st_mtime:
        part = path.with_suffix(".part")
        with part.open("wb") as file:
            subprocess.run(words([GENERATE, *args]), stdout=file, check=True)
        part.rename(path)
    return path


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise SystemExit(f"FAILED: {what}: {found!r}, not {wanted!r}")
    print(f"ok: {what}: {str(found)[:100]}")


def wait_until(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not holds():
        if time.monotonic() > deadline:
            raise SystemExit(f"FAILED: waited in vain until {what}")
        time.sleep(0.05)


@contextlib.contextmanager
def running(
    command: Command, stdin: int | None = None, stdout: IO[bytes] | int = subprocess.DEVNULL, log: Path | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A process that gets Ctrl-C when the block ends."""
    with (log or Path(os.devnull)).open("wb") as errors:
        process = subprocess.Popen(words(command), stdin=stdin, stdout=stdout, stderr=errors)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(120)
        finally:
            process.kill()


def wait_for_capture(process: subprocess.Popen[bytes]) -> None:
    """paniscope gives up its privileges once its interfaces are open."""
    status = Path(f"/proc/{process.pid}/status")
    wait_until("paniscope captures", lambda: "CapEff:\t0000000000002000" in status.read_text())


def claim_namespace() -> None:
    """Makes sure that no traffic can leave, and brings loopback up."""
    if output("ip", "link", "show", "up").strip():
        raise SystemExit("this needs a new network namespace; run it through make, as root")
    output("ip", "link", "set", "lo", "up")


@dataclass
class Cost:
    seconds: float
    megabytes: float


def seconds(command: Command) -> float:
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    subprocess.run(words(command), stdin=quiet, stdout=quiet, stderr=quiet, cwd=WORK, check=True)
    return time.perf_counter() - start


def cost(command: Command) -> Cost:
    """One run. GNU time takes the peak, because a child of Python would inherit Python's."""
    with tempfile.NamedTemporaryFile("r") as peak:
        taken = seconds(["time", "-f", "%M", "-o", peak.name, *command])
        return Cost(taken, int(peak.read().split()[-1]) * 1024 / 1e6)
