"""promtool and systemd accept what is deployed, and Prometheus scrapes two monitors and answers the dashboard."""

import contextlib
import json
import subprocess
import tempfile
import urllib.parse
import urllib.request
from pathlib import Path

from harness import PANISCOPE, ROOT, SAMPLES, claim_namespace, expect, output, report, running, wait_until

DEPLOY = ROOT / "docs/deploy"
PORTS = 9464, 9465


def get(port: int, path: str) -> bytes:
    """Empty while nothing answers."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        return bytes(direct.open(f"http://127.0.0.1:{port}{path}", timeout=5).read())
    except OSError:
        return b""


def answer(expression: str) -> bytes:
    """Empty if Prometheus refuses the query."""
    return get(9090, "/api/v1/query?" + urllib.parse.urlencode({"query": expression}))


def query(expression: str) -> list[str]:
    text = answer(expression)
    return [series["value"][1] for series in json.loads(text)["data"]["result"]] if text else []


def verify_unit() -> None:
    """systemd has nothing to say about the unit, once that names the program built here."""
    with tempfile.TemporaryDirectory() as work:
        unit = Path(work, "paniscope@eth1.service")
        unit.write_text((DEPLOY / "paniscope@.service").read_text().replace("/usr/bin/paniscope", str(PANISCOPE)))
        done = subprocess.run(
            ["systemd-analyze", "verify", "--man=no", unit], capture_output=True, text=True, check=False
        )
        expect("systemd-analyze verify", (done.returncode, done.stdout + done.stderr), (0, ""))


def main() -> None:
    claim_namespace()
    print(output("promtool", "check", "rules", DEPLOY / "alerts.yml").strip())
    print(output("promtool", "test", "rules", DEPLOY / "alerts_test.yml").strip())
    verify_unit()
    night = SAMPLES / "night.pcap"
    with tempfile.TemporaryDirectory() as work, contextlib.ExitStack() as stack:
        for port in PORTS:
            monitor = stack.enter_context(running([PANISCOPE, "monitor", "-", "--metrics", port], subprocess.PIPE))
            assert monitor.stdin
            monitor.stdin.write(night.read_bytes())
            monitor.stdin.flush()
        targets = [{"targets": [f"127.0.0.1:{port}" for port in PORTS]}]
        config = Path(work, "prometheus.yml")
        job = {"job_name": "paniscope", "scrape_interval": "1s", "static_configs": targets}
        config.write_text(json.dumps({"scrape_configs": [job], "rule_files": [str(DEPLOY / "alerts.yml")]}))
        options = [f"--config.file={config}", f"--storage.tsdb.path={work}/data", "--web.listen-address=127.0.0.1:9090"]
        stack.enter_context(running(["prometheus", *options]))
        wait_until("both are scraped thrice", lambda: query("sum(count_over_time(up[1m]) >= bool 3)") == ["2"])
        checked = subprocess.run(["promtool", "check", "metrics"], input=get(PORTS[0], "/metrics"), check=False)
        expect("promtool check metrics", checked.returncode, 0)
        expect("messages over both", query("sum(paniscope_messages_total)"), [str(2 * report(night)["messages"])])
        for panel in json.loads((DEPLOY / "grafana.json").read_text())["panels"]:
            expressions = [target["expr"].replace("$instance", ".*") for target in panel["targets"]]
            whole = [each.replace("$__rate_interval", "1m").replace("$__range", "1m") for each in expressions]
            expect(f"panel '{panel['title']}' runs", all(answer(each) for each in whole), True)
            # Without its `> 0`, a panel shows that the series exist even where nothing happened.
            plain = [each.split(" > 0")[0] for each in whole]
            expect(f"panel '{panel['title']}' has data", all(query(expression) for expression in plain), True)


if __name__ == "__main__":
    main()
