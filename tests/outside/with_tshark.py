"""tshark finds the same messages and the same cells, and opens what `extract` writes."""

import json
import re
from pathlib import Path

from harness import PANISCOPE, SAMPLES, WORK, expect, generated, output

FIELDS = ["-e", "frame.number", "-e", "sip.Call-ID", "-e", "sip.CSeq.method", "-e", "sip.Status-Code"]


def by_tshark(capture: Path, *args: str) -> list[str]:
    return output("tshark", "-r", capture, "-T", "fields", *args).splitlines()


def numbers(text: str) -> set[int]:
    """tshark gives numbers in decimal or with 0x."""
    return {int(word, 0) for word in re.split(r"[\t,]", text) if re.fullmatch(r"0x[0-9a-f]+|0|[1-9]\d*", word)}


def compare_sightings(capture: Path) -> None:
    rows = [json.loads(line) for line in output(PANISCOPE, "messages", "--format", "jsonl", capture).splitlines()]
    ours = {row["core"]["frame"]: row["core"] for row in rows if row["core"]}
    cells = ["gtpv2.ecgi_eci", "s1ap.CellIdentity", "ngap.NRCellIdentity", "gtpv2.ncgi_nrci", "gtp.eci"]
    groups = {
        "cell": cells,
        "area": ["gtpv2.tai_tac", "s1ap.tAC", "ngap.tAC", "gtpv2.5gs_tai_tac", "gtp.tac"],
        "mcc": ["e212.ecgi.mcc", "e212.nrcgi.mcc"],
        "mnc": ["e212.ecgi.mnc", "e212.nrcgi.mnc"],
    }
    known = {line.split("\t")[2] for line in output("tshark", "-G", "fields").splitlines()}
    for key, names in groups.items():
        fields = [word for name in ["frame.number", *names] if name in known for word in ("-e", name)]
        lines = (line.split("\t", 1) for line in by_tshark(capture, *fields))
        theirs = {int(frame): numbers(values) for frame, values in lines if numbers(values)}
        own = {frame: {int(core[key], 10 if key.startswith("m") else 16)} for frame, core in ours.items()}
        # The generator also writes an NCI with its spare bits last, as some senders do. tshark takes them as first.
        for frame, core in ours.items():
            if key == "cell" and core["source"] == "diameter" and theirs.get(frame) == {int(core[key], 16) >> 4}:
                own[frame] = theirs[frame]
        differing = {
            frame: (own.get(frame), theirs.get(frame)) for frame in own | theirs if own.get(frame) != theirs.get(frame)
        }
        expect(f"{capture.name}: the {key} of {len(ours)} sightings differs in", differing, {})
    broken = by_tshark(capture, "-Y", "_ws.malformed && !nas-eps && !nas-5gs", "-e", "frame.number")
    expect("frames that tshark calls malformed", broken, [])


def compare_services(capture: Path) -> None:
    """The cells in the JSON of N11, N7 and N16."""
    rows = [json.loads(line) for line in output(PANISCOPE, "messages", "--format", "jsonl", capture).splitlines()]
    cores = [row["core"] for row in rows if row["core"]["source"] == "sbi"]
    ours = {core["frame"]: [core[key] for key in ("mcc", "mnc", "area", "cell")] for core in cores}
    theirs = {}
    for line in by_tshark(capture, "-d", "tcp.port==7777,http2", "-e", "frame.number", "-e", "json.member_with_value"):
        frame, members = line.split("\t")
        values = dict(member.split(":", 1) for member in members.split(",") if ":" in member)
        if cell := values.get("nrCellId") or values.get("eutraCellId"):
            theirs[int(frame)] = [values["mcc"], values["mnc"], values["tac"].upper(), cell.upper()]
    expect(f"{capture.name}: the cells of {len(theirs)} HTTP/2 messages", ours, theirs or None)


def compare_reports(capture: Path) -> None:
    """Each finding names what the PCRF reported, and in which frame. tshark must show the same there."""
    findings = output(PANISCOPE, "findings", "--format", "jsonl", "-Y", "rule == pani-differs-from-pcrf", capture)
    reports = re.findall(r"reported `?([^` ]+)`? \(\w+ in frame (\d+)\)", findings)
    expect(f"{capture.name}: reports that are contradicted", len(reports), 9)
    for value, frame in reports:
        tree = output("tshark", "-r", capture, "-O", "diameter", "-Y", f"frame.number == {frame}")
        # tshark 4.0 has an older name for NR, and does not know TCP-Source-Port.
        spellings = {"NR": "(1006)", "E-UTRAN": "val=EUTRAN", "443": "val=000001bb"}
        shown = spellings.get(value, f"val={value}")
        if zone := re.fullmatch(r"UTC([+-])(\d+):(\d+)", value):
            shown = f"GMT {zone[1]} {int(zone[2])} hours {int(zone[3])} minutes"
        expect(f"frame {frame}: tshark shows {shown}", shown in tree or f"val={value}" in tree, True)


def compare_extracts() -> None:
    keys, extracted = generated("few.keys", "tls-keys", 48), WORK / "extracted.pcapng"
    text = WORK / "messages.txt"
    text.write_text("OPTIONS sip:a SIP/2.0\nCall-ID: pasted\nCSeq: 1 OPTIONS\n\n")
    for source in generated("few-tls.pcap", "tls", 48), generated("few-hep.pcap", "hep", 48), text:
        output(PANISCOPE, "extract", "--tls-keys", keys, "-w", extracted, source)
        theirs = by_tshark(extracted, "-o", f"tls.keylog_file:{keys}", "-Y", "sip", *FIELDS[2:])
        ours = output(PANISCOPE, "messages", "--tls-keys", keys, *FIELDS[2:], source).splitlines()
        expect(f"{source.name}: the same {len(ours)} messages in its extract", sorted(theirs) == sorted(ours), True)


def main() -> None:
    compare_sightings(generated("procedures.pcap", "procedures"))
    compare_sightings(SAMPLES / "night.pcap")
    compare_services(generated("services.pcap", "services"))
    compare_reports(generated("contradicted.pcap", "contradicted"))
    compare_extracts()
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
