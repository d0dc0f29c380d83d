"""What is in deploy/, and the programs that check it."""

import json
import re
import shutil

import yaml

from tests.support.manual import ROOT
from tests.support.needs import lacking

DEPLOY = ROOT / "deploy"


def program(name):
    """From PATH, or from where .ci/run unpacks it."""
    if not (path := shutil.which(name) or shutil.which(name, path=ROOT / ".tools/usr/bin")):
        lacking(f"{name} is not installed")
    return path


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text("utf-8"))


def rules(name):
    return [rule for group in load(f"prometheus/{name}.yml")["groups"] for rule in group["rules"]]


def dashboards():
    paths = sorted(DEPLOY.glob("grafana/dashboards/*.json"))
    return [json.loads(path.read_text("utf-8")) for path in paths]


def instructions(keyword):
    """What follows each use of a keyword in the Dockerfile."""
    text = (DEPLOY / "Dockerfile").read_text("utf-8").replace("\\\n", "")
    return re.findall(rf"^{keyword} (.*)", text, re.MULTILINE)
