"""Each way to install gives a program that does the main job outside the checkout."""

import os
import shutil
import tempfile
from pathlib import Path

from harness import PANISCOPE, ROOT, SAMPLES, expect, output


def main() -> None:
    # Unoptimised builds in one directory, so that the dependencies are compiled once.
    os.environ["CARGO_TARGET_DIR"] = str(ROOT / "target/install")
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        shutil.copy(SAMPLES / "night.pcap", work)
        output("cargo", "package", "--locked", "--no-verify", "--allow-dirty", cwd=ROOT)
        output("tar", "xf", *(ROOT / "target/install/package").glob("paniscope-*.crate"), cwd=work)
        source = next(work.glob("paniscope-*"))
        ways = {
            "archive": ["--path", str(source)],
            "git": ["--git", ROOT.as_uri(), "paniscope"],
            "no-libpcap": ["--path", str(source), "--no-default-features"],
        }
        for way, args in ways.items():
            output("cargo", "install", "--debug", "--locked", "--root", work / way, *args, cwd=work)
        output("dpkg-deb", "--extract", *(ROOT / "target/debian").glob("*.deb"), work / "deb")
        wanted = output(PANISCOPE, "night.pcap", cwd=work)
        for way in *ways, "deb/usr":
            program = work / way / "bin/paniscope"
            expect(f"{way}: the report", output(program, "night.pcap", cwd=work) == wanted, True)
            expect(f"{way}: links libpcap", "libpcap" in output("ldd", program), way != "no-libpcap")
        output("dpkg-deb", "--control", *(ROOT / "target/debian").glob("*.deb"), work / "deb/DEBIAN")
        packed = {path.name for path in (work / "deb").rglob("*")}
        needed = {"paniscope.1.gz", "_paniscope", "paniscope@.service", "postinst", "prerm", "CHANGELOG.md"}
        expect("missing from the .deb", needed - packed, set())


if __name__ == "__main__":
    main()
