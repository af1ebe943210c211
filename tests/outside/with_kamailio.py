"""Real SIPp calls through a Kamailio that hides the Call-ID, from the wire and by HEP; and real OpenSSL, live."""

import collections
import contextlib
import json
import socket
import ssl
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import PANISCOPE, WORK, Command, claim_namespace, expect, output, running, wait_for_capture, wait_until

HERE = Path(__file__).parent / "kamailio"
CALLS = 200
CONNECTIONS, MESSAGES_EACH = 40, 25


@contextlib.contextmanager
def listing(rows: list[dict[str, Any]], *args: str | int | Path) -> Iterator[None]:
    """Runs paniscope during the block, and then fills in its rows."""
    with tempfile.TemporaryFile() as out:
        with running([PANISCOPE, *args, "--format", "jsonl"], stdout=out) as process:
            if "-i" in args:
                wait_for_capture(process)
            else:
                wait_until("paniscope listens", lambda: ":9060" in output("ss", "-lnu"))
            yield
        out.seek(0)
        rows.extend(json.loads(line) for line in out)


def make_calls(hep_version: int) -> None:
    common = ["-m", str(CALLS), "-nostdin", "-timeout", "60s"]
    proxy: Command = [
        "kamailio",
        "-DD",
        "-E",
        "-Y",
        WORK,
        "-f",
        HERE / "hiding.cfg",
        "-A",
        f"HEP_VERSION={hep_version}",
    ]
    with (
        running(["sipp", "-sn", "uas", "-i", "127.0.0.3", "-p", 5070, *common]),
        running(proxy, log=WORK / "proxy.log"),
    ):
        wait_until("both listen", lambda: all(port in output("ss", "-lnu") for port in [":5060", ":5070"]))
        output("sipp", "-sf", HERE / "caller.xml", "-i", "127.0.0.10", "-p", 5071, "-r", 100, *common, "127.0.0.2:5060")


def through_kamailio(hep_version: int) -> None:
    calls, on_wire, by_hep = (list[dict[str, Any]]() for _ in range(3))
    wire = ["-i", "lo", "-f", "not port 9060"]
    with (
        listing(calls, "calls", *wire),
        listing(on_wire, "messages", *wire),
        listing(by_hep, "messages", "-L", "udp:9060"),
    ):
        make_calls(hep_version)
    shapes = collections.Counter(
        (len(call["legs"]), len({leg["call_id"] for leg in call["legs"]}), call["status"]) for call in calls
    )
    expect("calls, by legs, Call-IDs and status", dict(shapes), {(2, 2, 200): CALLS})
    # Kamailio reports a message as it is inside the proxy, so the Call-ID may differ from the wire's.
    seen, reported = (
        collections.Counter((row["src"], row["dst"], row["method"], row["status"]) for row in rows)
        for rows in (on_wire, by_hep)
    )
    expect(f"HEP {hep_version} has the {len(on_wire)} messages of the wire", reported, seen)


def towards_a_dead_answering_point() -> None:
    """Half of the calls go to an answering point that stops responding after the first round."""
    each, lines = 20, WORK / "monitor.jsonl"
    lines.unlink(missing_ok=True)
    proxy: Command = ["kamailio", "-DD", "-E", "-Y", WORK, "-f", HERE / "routing.cfg"]
    psaps = [["sipp", "-sn", "uas", "-i", host, "-p", "5070", "-nostdin"] for host in ("127.0.0.3", "127.0.0.4")]

    def dial() -> None:
        options = ["-i", "127.0.0.10", "-p", "5071", "-r", "10", "-m", str(each), "-nostdin", "-timeout", "60s"]
        output("sipp", "-sf", HERE / "waiting.xml", *options, "127.0.0.2:5060")

    def written(kind: str) -> list[dict[str, Any]]:
        rows = [json.loads(line) for line in lines.read_text().split("\n")[:-1]]
        return [row for row in rows if row["type"] == kind]

    with (
        running([PANISCOPE, "monitor", "-i", "lo", "-o", lines]) as monitor,
        running(proxy, log=WORK / "proxy.log"),
        running([*psaps[0]]),
    ):
        wait_for_capture(monitor)
        with running([*psaps[1]]):
            sockets = ["127.0.0.2:5060", "127.0.0.3:5070", "127.0.0.4:5070"]
            wait_until("all listen", lambda: all(each in output("ss", "-lnu") for each in sockets))
            dial()
        dial()
        ended = time.monotonic()
        wait_until("every call has its line", lambda: len(written("call")) == 2 * each)
        expect("the last failed call's line comes within 15 s", time.monotonic() - ended < 15, True)
        wait_until("the running monitor names an incident", lambda: bool(written("incident")))
    outcomes = collections.Counter((call["outcome"], call["failed_at"]) for call in written("call"))
    expect("outcomes", dict(outcomes), {("answered", None): each * 3 // 2, ("stalled", "127.0.0.4"): each // 2})
    incidents = [(line["event"], line["by"], line["name"]) for line in written("incident")]
    expect("incidents", incidents, [("began", "next_hop", "127.0.0.4")])


def serve(listener: socket.socket, context: ssl.SSLContext) -> None:
    for _ in range(CONNECTIONS):
        with context.wrap_socket(listener.accept()[0], server_side=True) as connection:
            while request := connection.recv(4096):
                connection.sendall(b"SIP/2.0 200 OK\r\n" + request.split(b"\r\n", 1)[1])


def over_openssl(version: ssl.TLSVersion, ciphers: str) -> None:
    """The key log grows during the capture. Every second connection resumes the one before."""
    keys, pem, rows = WORK / "live.keys", WORK / "live.pem", list[dict[str, Any]]()
    keys.write_text("")
    output(
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=a.example",
        "-keyout",
        pem,
        "-out",
        pem,
    )
    server, client = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    server.load_cert_chain(pem)
    client.load_verify_locations(pem)
    client.maximum_version, client.keylog_filename = version, str(keys)
    client.set_ciphers(ciphers)
    with listing(rows, "messages", "-i", "lo", "--tls-keys", keys), socket.create_server(("127.0.0.1", 0)) as listener:
        thread, session = threading.Thread(target=serve, args=(listener, server), daemon=True), None
        thread.start()
        for number in range(CONNECTIONS):
            plain = socket.create_connection(listener.getsockname(), timeout=10)
            with client.wrap_socket(plain, server_hostname="a.example", session=session) as connection:
                for cseq in range(MESSAGES_EACH):
                    connection.sendall(
                        f"OPTIONS sip:a SIP/2.0\r\nCall-ID: {number}\r\nCSeq: {cseq} OPTIONS\r\n\r\n".encode()
                    )
                    connection.recv(4096)
                session = None if session else connection.session
        thread.join(10)
    expect(f"messages in {version.name} with {ciphers}", len(rows), 2 * CONNECTIONS * MESSAGES_EACH)


def main() -> None:
    claim_namespace()
    towards_a_dead_answering_point()
    for hep_version in 2, 3:
        through_kamailio(hep_version)
    over_openssl(ssl.TLSVersion.TLSv1_3, "DEFAULT")
    for ciphers in "ECDHE-RSA-AES256-GCM-SHA384", "ECDHE-RSA-CHACHA20-POLY1305", "ECDHE-RSA-AES256-SHA384":
        over_openssl(ssl.TLSVersion.TLSv1_2, ciphers)


if __name__ == "__main__":
    main()
