"""The lists of topics in `deploy/grant.sh`, which `make schemas` generates from the contract."""

import re
import sys
from pathlib import Path
from typing import get_args

from flexmon.records.contract import Sender
from flexmon.records.inputs import ADMITTED, INPUTS
from flexmon.records.outputs import OUTPUTS

_LISTS = re.compile(r"(?<=`make schemas` writes these lists\.\n)(.+\n)+")


def with_current_lists(script: str) -> str:
    lists = {
        f"of_{sender}": [name for name, each in INPUTS.items() if each.sender == sender]
        for sender in get_args(Sender)
    } | {"inputs": list(INPUTS), "admitted": list(ADMITTED), "outputs": list(OUTPUTS)}
    lines = "".join(f'{name}="{" ".join(topics)}"\n' for name, topics in lists.items())
    script, count = _LISTS.subn(lines, script)
    assert count == 1, "the script has lost the comment that marks its lists"
    return script


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_current_lists(path.read_text(encoding="utf-8")), encoding="utf-8")
