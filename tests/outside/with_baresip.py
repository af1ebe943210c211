"""Two baresip phones talk through Kamailio, and the running monitor must tell what became of each call."""

import json
import time
import wave
from pathlib import Path
from typing import Any

from harness import PANISCOPE, WORK, Command, claim_namespace, expect, output, running, wait_for_capture, wait_until

CALLER, PROXY, PSAP = "10.45.0.2", "192.0.2.1", "203.0.113.9"
LINES = WORK / "phones.jsonl"
PORTS = {CALLER: "20000-20100", PSAP: "30000-30100"}


def phone(user: str, host: str) -> Command:
    home = WORK / f"baresip-{user}"
    home.mkdir(parents=True, exist_ok=True)
    with wave.open(str(home / "voice.wav"), "wb") as voice:
        voice.setparams((1, 2, 8000, 0, "NONE", ""))
        voice.writeframes(bytes(range(160)) * 100 * 120)
    settings = [
        f"sip_listen {host}:5060",
        f"net_interface {host}",
        f"rtp_ports {PORTS[host]}",
        f"audio_source aufile,{home / 'voice.wav'}",
        "audio_player aubridge,unused",
        "audio_alert aubridge,unused",
        "module_path /usr/lib/baresip/modules",
        *(f"module {name}.so" for name in ("g711", "aufile", "aubridge")),
        *(f"module_app {name}.so" for name in ("account", "menu")),
    ]
    (home / "config").write_text("\n".join(settings) + "\n")
    (home / "accounts").write_text(f"<sip:{user}@{host}>;regint=0;answermode=auto\n")
    return ["baresip", "-f", home]


def ended_calls() -> list[dict[str, Any]]:
    rows = [json.loads(line) for line in LINES.read_text().split("\n")[:-1]]
    return [row for row in rows if row["type"] == "call-end"]


def call(what: str, blocked: str | None, audio: str) -> None:
    """The media that `blocked` sends is dropped before the tap, after its first RTCP report."""
    before = len(ended_calls())
    rule = ["ipproto", "udp", "sport", PORTS.get(blocked or "", ""), "pref", "1", "blackhole"]
    dialling: Command = [*phone("caller", CALLER), "-e", f"/dial sip:112@{PROXY}", "-t", 22]
    with running(dialling, log=WORK / "caller.log") as caller:
        time.sleep(8)
        if blocked:
            output("ip", "rule", "add", *rule)
        caller.wait(30)
    if blocked:
        output("ip", "rule", "del", *rule)
    wait_until("the call has its line", lambda: len(ended_calls()) > before)
    row = ended_calls()[-1]
    expect(
        what,
        (row["outcome"], row["end"]["by"], row["end"]["cause"], row["audio"]),
        ("answered", "caller", "normal", audio),
    )


def main() -> None:
    claim_namespace()
    for host in CALLER, PROXY, PSAP:
        output("ip", "address", "add", f"{host}/32", "dev", "lo")
    # The phones' media sockets have no address of their own, and would otherwise send from their peer's.
    for host, peer in (CALLER, PSAP), (PSAP, CALLER):
        output("ip", "route", "replace", "local", peer, "dev", "lo", "src", host, "table", "local")
    # The rule for local addresses must come after the one that drops media.
    output("ip", "rule", "add", "pref", "2", "table", "local")
    output("ip", "rule", "del", "pref", "0")
    LINES.unlink(missing_ok=True)
    proxy: Command = ["kamailio", "-DD", "-E", "-Y", WORK, "-f", Path(__file__).parent / "kamailio/phones.cfg"]
    with (
        running([PANISCOPE, "monitor", "-i", "lo", "-o", LINES]) as monitor,
        running(proxy, log=WORK / "proxy.log"),
        running(phone("psap", PSAP), log=WORK / "psap.log"),
    ):
        wait_for_capture(monitor)
        wait_until("both listen", lambda: all(f"{host}:5060" in output("ss", "-lnu") for host in (PROXY, PSAP)))
        call("a healthy call", None, "two-way")
        call("the caller's speech is lost", CALLER, "caller-unheard")
        call("the answering point's speech is lost", PSAP, "psap-unheard")


if __name__ == "__main__":
    main()
