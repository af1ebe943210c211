"""Real SIPp calls on loopback, over UDP and TCP, are counted exactly."""

import collections
import json

from harness import PANISCOPE, WORK, claim_namespace, expect, output, running, wait_for_capture, wait_until

CALLS = 500


def main() -> None:
    claim_namespace()
    rows = WORK / "sipp.jsonl"
    for transport in "udp", "tcp":
        common = ["-t", f"{transport[0]}1", "-i", "127.0.0.1", "-m", str(CALLS), "-nostdin", "-timeout", "60s"]
        command = [str(PANISCOPE), "messages", "--format", "jsonl", "-i", "lo"]
        with rows.open("wb") as out, running(command, stdout=out) as capture:
            wait_for_capture(capture)
            with running(["sipp", "-sn", "uas", "-p", 5070, *common]):
                wait_until("SIPp listens", lambda: ":5070" in output("ss", "-lntu"))
                output("sipp", "-sn", "uac", "-p", 5071, "-r", 100, *common, "127.0.0.1:5070")
        messages = [json.loads(line) for line in rows.read_text().splitlines()]
        kinds = [f"{each['status'] or ''}{each['method']}" for each in messages if not each["retransmission"]]
        wanted = dict.fromkeys(["INVITE", "180INVITE", "200INVITE", "ACK", "BYE", "200BYE"], CALLS)
        expect(transport, dict(collections.Counter(kinds)), wanted)


if __name__ == "__main__":
    main()
