"""Chromium shows and prints the HTML report. The picture and the PDF are left to be looked at."""

import os
import tempfile

from harness import PANISCOPE, SAMPLES, WORK, expect, output

QUIET = "--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"


def chromium(*args: str) -> str:
    with tempfile.TemporaryDirectory() as profile:
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        options = ["--headless", "--disable-gpu", f"--user-data-dir={profile}", *QUIET.split(), *as_root]
        return output("chromium", *options, *args)


def main() -> None:
    capture, page = WORK / "markup.pcap", WORK / "report.html"
    capture.write_bytes((SAMPLES / "night.pcap").read_bytes().replace(b"Cedar-Mini/1.4", b"<script>a()//>"))
    output(PANISCOPE, "report", "--format", "html", "--config", SAMPLES / "night.toml", "-o", page, capture)
    document = chromium("--dump-dom", page.as_uri())
    expect("markup in a header stays text", "&lt;script&gt;" in document and "<script" not in document, True)
    chromium(f"--screenshot={WORK}/report.png", "--window-size=1100,2600", page.as_uri())
    chromium(f"--print-to-pdf={WORK}/report.pdf", "--no-pdf-header-footer", page.as_uri())
    first = output("pdftotext", "-l", 1, WORK / "report.pdf", "-")
    parts = ("The worst problems", "Outcomes over time", "636 messages", "Callers and cells")
    has_parts = [part in first for part in parts]
    expect("the first page has the whole summary and no details", has_parts, [True, True, True, False])
    print(f"look at {WORK}/report.png and report.pdf")


if __name__ == "__main__":
    main()
