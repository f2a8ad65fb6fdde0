"""Printing measured tables, and putting them into the docs."""

from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(text, page, marker, write):
    """Print `text` and, if `write`, put it between the page's two `marker` comments."""
    print(text)
    if write:
        comment = f"<!-- {marker} -->"
        before, _, after = (DOCS / page).read_text(encoding="utf-8").split(comment)
        (DOCS / page).write_text(f"{before}{comment}\n{text}\n{comment}{after}", encoding="utf-8")
