"""The manual's Python runs as written, and its links lead somewhere."""

import re
import shutil

import pytest

from tests.paths import CASES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"))


@pytest.mark.parametrize("example", EXAMPLES, ids=["study", "arrays"])
def test_a_python_example_prints_what_it_says(example, tmp_path, monkeypatch, capsys):
    shutil.copytree(CASES / "rbts_bus2_e", tmp_path / "tests" / "cases" / "rbts_bus2_e")
    monkeypatch.chdir(tmp_path)

    exec(example, {"__name__": "__main__"})

    assert capsys.readouterr().out.strip() == example.rpartition("#")[2].strip()


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_no_link_is_broken():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")

    assert broken == []
