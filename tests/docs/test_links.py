import re
from pathlib import Path

import pytest

import daemon

ROOT = Path(__file__).parents[2]
SOURCE = Path(daemon.__file__).parents[1]  # not ROOT, where a built wheel is tested
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("benchmarks/*.md")]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_a_heading(page):
    dead = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        # The tests of a built wheel run beside a copy of the docs that lacks the licence.
        if name != "LICENSE" and (not target.exists() or (anchor and anchor not in anchors(target))):
            dead.append(f"{name}#{anchor}")
    assert dead == []


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", prose(ROOT / "README.md")))
    assert linked == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_architecture_names_only_paths_that_exist():
    paths = re.findall(r"`((?:daemon|forecasting|tests)/[\w/.]*)`", (ROOT / "docs/architecture.md").read_text("utf-8"))
    assert paths
    assert [path for path in paths if not ((ROOT if path.startswith("tests") else SOURCE) / path).exists()] == []
