"""The manual's commands give the output that it shows, and its links lead somewhere."""

import re
import shlex

import pytest

from tests.support.manual import CODE_BLOCK, ROOT, examples, shows

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    ("page", "pattern"),
    [
        ("../README.md", r"```sh\nflexmon (check .*?)```\n\n```\n(.*?)```"),
        ("settlement.md", r"```sh\nflexmon (settle .*?)```\n\n```\n(.*?)```"),
        ("explaining.md", r"```sh\nflexmon (explain .*?)```\n\n```\n(.*?)```"),
        *(
            ("mfrr.md", rf"```sh\nflexmon (mfrr {name} .*?)```\n\n```\n(.*?)```")
            for name in ("capacity", "energy", "bids", "delivery")
        ),
        *(
            ("crosszonal.md", rf"```sh\nflexmon (crosszonal {name} .*?)```\n\n```\n(.*?)```")
            for name in ("forecast", "allocate", "backtest", "calibrate")
        ),
        ("files.md", r"```console\n\$ flexmon (convert [^\n]*)\n(.*?)```"),
    ],
)
def test_an_example(command, tmp_path, monkeypatch, page, pattern):
    line, shown = re.search(pattern, (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL).groups()
    line = line.replace("$EXAMPLE", "docs/example/crosszonal")  # As that page sets it.
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    done = command(*shlex.split(line.replace("\\\n", " ")))
    assert done.returncode == ("clause" in shown)
    assert shows(shown, done.stdout), done.stdout


def test_the_three_forms_of_telemetry(check, tmp_path):
    (records,) = examples("topics.md", "Inputs", "json")
    (tmp_path / "forms.jsonl").write_text(records)
    energy = check("--telemetry", tmp_path / "forms.jsonl").results["energy"]
    assert [period["samples"] for period in energy.values()] == [1, 4]


def prose(page):
    return CODE_BLOCK.sub("", page.read_text("utf-8"))


def links(page):
    """The targets of its links and images, without those on other sites."""
    targets = re.findall(r"\]\(([^)\s]+)\)", prose(page))
    return [target for target in targets if not re.match(r"\w+:", target)]


def anchors(page):
    """Its headings, as GitHub names them."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_resolves(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_readme_links_to_every_page():
    readme, *others = PAGES
    assert set(others) <= {ROOT / link for link in links(readme)}
