"""tshark finds the same messages in the sample and in what `extract` writes, and shows the findings."""

from pathlib import Path

from harness import PANISCOPE, SAMPLES, WORK, expect, output

FIELDS = ["-e", "frame.number", "-e", "sip.Call-ID", "-e", "sip.CSeq.method", "-e", "sip.Status-Code"]


def by_tshark(capture: Path, *args: str) -> list[str]:
    return output("tshark", "-r", capture, "-T", "fields", *args).splitlines()


def main() -> None:
    night, extracted = SAMPLES / "night.pcap", WORK / "extracted.pcapng"
    output(PANISCOPE, "extract", "-Y", "severity == error", "-w", extracted, night)
    for capture in night, extracted:
        theirs, ours = by_tshark(capture, "-Y", "sip", *FIELDS), output(PANISCOPE, "messages", *FIELDS, capture)
        expect(f"{capture.name}: the same {len(theirs)} messages", ours.splitlines() == theirs, True)
    frames = output(PANISCOPE, "messages", "-e", "frame", "-Y", "rule == cell-id-length", extracted).splitlines()
    commented = by_tshark(extracted, "-Y", 'frame.comment contains "cell-id-length"', "-e", "frame.number")
    expect("frames with the finding as a comment", commented, frames)


if __name__ == "__main__":
    main()
