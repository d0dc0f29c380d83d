"""The manual's examples, to be run as they stand."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def examples(page, section, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    body = text.partition(f"\n## {section}\n")[2].partition("\n## ")[0]
    found = [code for kind, code in CODE_BLOCK.findall(body) if kind == language]
    assert found, f"{page} has no {language} under {section}"
    return found


def shows(excerpt, output):
    """Whether the output has the excerpt, however it is spaced. `...` stands for any text."""
    parts = (re.escape(" ".join(part.split())) for part in excerpt.split("..."))
    return re.search(".*".join(parts), " ".join(output.split())) is not None
