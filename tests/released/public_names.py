"""Today's public names. `python -m tests.released.public_names` adds them to names.txt."""

import re
from pathlib import Path

from flows.reference import pages

RELEASED = Path(__file__).with_name("names.txt")


def public_names():
    """Each flag, setting and column of the reference pages, after its command, section or table."""
    names = set()
    for page, text in pages().items():
        heading = "study"
        for line in text.splitlines():
            if line.startswith("##"):
                heading = line.lstrip("# ")
            elif found := re.match(r"\| (?:`|\*\*)?((?:--)?[a-z][\w-]*)", line):
                names.add(f"{page.removesuffix('.md')}: {heading}: {found[1]}")
    return names


def released_names():
    lines = RELEASED.read_text(encoding="utf-8").splitlines()
    groups = (line.rpartition(": ") for line in lines)
    return {f"{heading}: {name}" for heading, _, names in groups for name in names.split()}


if __name__ == "__main__":
    grouped = {}
    for entry in sorted(public_names() | released_names()):
        heading, _, name = entry.rpartition(": ")
        grouped.setdefault(heading, []).append(name)
    text = "".join(f"{heading}: {' '.join(names)}\n" for heading, names in grouped.items())
    RELEASED.write_text(text, encoding="utf-8", newline="\n")
