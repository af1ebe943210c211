"""The Debian package installs, runs, upgrades and goes under a real systemd, in a container without a network."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from harness import ROOT, SAMPLES, expect, output, report, running, wait_until

PACKAGES = "systemd,dbus,libpcap0.8,passwd,iproute2,tcpreplay"
UNIT = "paniscope@br-mirror"
HISTORY = "/var/lib/paniscope/br-mirror/history.db"


class Container:
    """A booted Debian. Commands run in all of its namespaces."""

    def __init__(self, nspawn: int) -> None:
        children = Path(f"/proc/{nspawn}/task/{nspawn}/children")

        def init() -> str:
            return next((pid for pid in children.read_text().split() if self.name(pid) == "systemd"), "")

        wait_until("the container's systemd starts", init)
        self.enter = ["nsenter", "--all", "--root", "--wd", "--target", init()]
        wait_until("the container has booted", lambda: self.succeeds("systemctl is-active multi-user.target"))

    @staticmethod
    def name(pid: str) -> str:
        try:
            return Path(f"/proc/{pid}/comm").read_text().strip()
        except OSError:
            return ""

    def sh(self, line: str) -> str:
        return output(*self.enter, "sh", "-ec", line).strip()

    def succeeds(self, line: str) -> bool:
        return subprocess.run([*self.enter, "sh", "-ec", line], capture_output=True, check=False).returncode == 0

    def monitor(self) -> str:
        """The process id of the service, once it has opened the interface and then the history."""
        pid = f"$(systemctl show --property MainPID --value {UNIT})"
        wait_until("the monitor captures", lambda: self.succeeds(f"ls -l /proc/{pid}/fd | grep -q history.db-wal"))
        return self.sh(f"echo {pid}")

    def stored_calls(self) -> int:
        """As a member of the service's group reads them."""
        reads = f"runuser -u reader -- paniscope report {HISTORY} --format json"
        return int(json.loads(self.sh(reads))["emergency_calls"]) if self.succeeds(reads) else 0


def check(box: Container) -> None:
    box.sh("dpkg --install /srv/paniscope.deb; useradd --groups paniscope reader; useradd stranger")
    box.sh("ip link add br-mirror type veth peer name feed; ip link set br-mirror up; ip link set feed up")
    box.sh(f"systemctl enable --now {UNIT}")
    first = box.monitor()
    expect("the monitor's user", box.sh(f"stat --format %U /proc/{first}"), "paniscope")

    box.sh("tcpreplay --quiet --pps 2000 --intf1 feed /srv/night.pcap")
    calls = report(SAMPLES / "night.pcap")["emergency_calls"]
    wait_until("the group reads every call in the history", lambda: box.stored_calls() == calls)
    expect("anyone else can read it", box.succeeds(f"runuser -u stranger -- cat {HISTORY}"), False)

    box.sh("echo OPTIONS=--skip-media >/etc/paniscope/br-mirror.env; dpkg --install /srv/paniscope.deb")
    second = box.monitor()
    expect("an upgrade restarts the monitor", second != first, True)
    expect("it reads the interface's options", "--skip-media" in box.sh(f"cat /proc/{second}/cmdline"), True)
    expect("it has never failed", box.sh(f"systemctl show --property NRestarts --value {UNIT}"), "0")

    box.sh(f"systemctl stop {UNIT}")
    expect("the calls that the group reads while it is stopped", box.stored_calls(), calls)
    box.sh(f"systemctl start {UNIT}")
    box.monitor()
    box.sh("dpkg --remove paniscope")
    expect("it runs after the package is removed", box.succeeds(f"systemctl is-active {UNIT}"), False)
    expect("the history stays", box.succeeds(f"test -s {HISTORY}"), True)


def main() -> None:
    pristine = ROOT / "target/service-root"
    if not (pristine / "usr/bin/tcpreplay").exists():
        release = output("sh", "-c", ". /etc/os-release; echo $VERSION_CODENAME").strip()
        output("mmdebstrap", "--variant=minbase", f"--include={PACKAGES}", release, pristine)
    with tempfile.TemporaryDirectory(dir=ROOT / "target") as work:
        root = Path(work, "root")
        output("cp", "--archive", pristine, root)
        shutil.copy(next((ROOT / "target/debian").glob("*.deb")), root / "srv/paniscope.deb")
        shutil.copy(SAMPLES / "night.pcap", root / "srv")
        alone = ["--private-network", "--register=no", "--keep-unit", "--link-journal=no", "--console=passive"]
        with running(["systemd-nspawn", *alone, "--boot", "--directory", root]) as nspawn:
            check(Container(nspawn.pid))


if __name__ == "__main__":
    main()
