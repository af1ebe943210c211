"""Runs the real dashboard in tmux, and writes its screen as docs/dashboard.svg."""

import html
import itertools
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace

from harness import PANISCOPE, ROOT, SAMPLES, output, wait_until

COLUMNS, ROWS = 132, 44
WIDTH, HEIGHT, MARGIN = 8.43, 17, 10
BACKGROUND, FOREGROUND = "#ffffff", "#1f2328"
# Drawn as rectangles, because fonts leave gaps between them. Each has its height in eighths.
BLOCKS = {block: eighths for eighths, block in enumerate("▁▂▃▄▅▆▇█", 1)} | {"▓": 8}


def indexed(index: int) -> str:
    """A colour of the terminal's cube of six by six by six."""
    steps = ((index - 16) // place % 6 for place in (36, 6, 1))
    return "#" + "".join(f"{step and 55 + 40 * step:02x}" for step in steps)


@dataclass(frozen=True)
class Style:
    colour: str = FOREGROUND
    bold: bool = False
    dim: bool = False
    reverse: bool = False

    def after(self, codes: str) -> "Style":
        style = self
        for code in re.findall(r"38;5;\d+|\d+", codes or "0"):
            changed = {
                0: Style(),
                1: replace(style, bold=True),
                2: replace(style, dim=True),
                7: replace(style, reverse=True),
                39: replace(style, colour=FOREGROUND),
            }
            number = int(code.split(";")[-1])
            style = replace(style, colour=indexed(number)) if ";" in code else changed.get(number, style)
        return style


def screen() -> str:
    with tempfile.TemporaryDirectory() as work:
        tmux = ["tmux", "-u", "-f", "/dev/null", "-S", f"{work}/socket"]
        command = ["env", "-u", "NO_COLOR", str(PANISCOPE), "night.pcap", "--config", "night.toml"]
        output(*tmux, "new-session", "-d", "-x", COLUMNS, "-y", ROWS, *command, cwd=SAMPLES)
        try:
            wait_until("the capture is read", lambda: " messages" in output(*tmux, "capture-pane", "-p"))
            return output(*tmux, "capture-pane", "-p", "-e", "-N")
        finally:
            output(*tmux, "send-keys", "q")


def shapes(row: int, column: int, text: str, style: Style) -> Iterator[str]:
    x, y, width = MARGIN + column * WIDTH, MARGIN + row * HEIGHT, len(text) * WIDTH
    if style.reverse:
        yield f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="{HEIGHT}" fill="{style.colour}"/>'
    paint = f'fill="{BACKGROUND if style.reverse else style.colour}"' + ' opacity=".5"' * style.dim
    if text[0] in BLOCKS:
        height = (HEIGHT - 1) * BLOCKS[text[0]] / 8
        yield f'<rect x="{x:.1f}" y="{y + HEIGHT - height}" width="{width:.1f}" height="{height}" {paint}/>'
    elif text.strip():
        paint += ' font-weight="bold"' * style.bold
        yield f'<text x="{x:.1f}" y="{y + 13}" textLength="{width:.1f}" {paint}>{html.escape(text)}</text>'


def main() -> None:
    style, body = Style(), list[str]()
    for row, line in enumerate(screen().splitlines()):
        column = 0
        for index, piece in enumerate(re.split(r"\x1b\[([\d;]*)m", line)):
            if index % 2:
                style = style.after(piece)
                continue
            for _, run in itertools.groupby(piece, lambda character: BLOCKS.get(character, -(character == " "))):
                text = "".join(run)
                body += shapes(row, column, text, style)
                column += len(text)
    size = f"0 0 {2 * MARGIN + COLUMNS * WIDTH:.0f} {2 * MARGIN + ROWS * HEIGHT}"
    font = 'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="14"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{size}" shape-rendering="crispEdges" {font}>'
    background = f'<rect width="100%" height="100%" rx="6" fill="{BACKGROUND}"/>'
    (ROOT / "docs/dashboard.svg").write_text("\n".join([head, background, *body, "</svg>\n"]))


if __name__ == "__main__":
    main()
