"""The rules and dashboards, as far as they can be checked without a worker."""

import re
import subprocess
from itertools import combinations

import pytest

from tests.deploy.files import DEPLOY, dashboards, load, program, rules
from tests.support.manual import ROOT


@pytest.mark.parametrize(
    "words",
    [
        "check config prometheus.yml",
        "check config prometheus/compose.yml",
        "test rules prometheus/rules.test.yml",
    ],
)
def test_promtool(words):
    command = [program("promtool"), *words.split()]
    done = subprocess.run(command, cwd=DEPLOY, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_is_tested_both_quiet_and_firing():
    tested = {
        (case["alertname"], bool(case["exp_alerts"]))
        for test in load("prometheus/rules.test.yml")["tests"]
        for case in test.get("alert_rule_test", [])
    }
    assert tested == {(rule["alert"], fires) for rule in rules("alerts") for fires in (False, True)}


@pytest.mark.parametrize("config", ["prometheus.yml", "prometheus/compose.yml"])
def test_the_server_is_not_taken_for_a_worker(config):
    jobs = [job["job_name"] for job in load(config)["scrape_configs"]]
    of_workers = {"FlexmonDown", "FlexmonWorkerDown", "FlexmonWorkerRestarting"}
    queries = [rule["expr"] for rule in rules("alerts") if rule["alert"] in of_workers]
    for dashboard in dashboards():
        queries += [v["query"] for v in dashboard["templating"]["list"] if v["name"] == "job"]
    assert len(jobs) == 2
    for query in queries:
        pattern = re.search(r'job=~"(.*?)"', query)[1]
        assert [job for job in jobs if re.fullmatch(pattern, job)] == ["flexmon"], query


def test_the_manual_gives_each_alerts_severity_and_action():
    manual = (ROOT / "docs/monitoring.md").read_text("utf-8").replace("`", "")
    assert re.findall(r"^\| (Flexmon\w+) \| (\w+) \| .* \| (.*) \|$", manual, re.MULTILINE) == [
        (rule["alert"], rule["labels"]["severity"], rule["annotations"]["action"])
        for rule in rules("alerts")
    ]


@pytest.mark.parametrize("dashboard", dashboards(), ids=lambda dashboard: dashboard["uid"])
def test_panels_are_described_and_do_not_overlap(dashboard):
    def cells(x, y, w, h):
        assert x + w <= 24
        return {(across, down) for across in range(x, x + w) for down in range(y, y + h)}

    for one, other in combinations(dashboard["panels"], 2):
        assert one["id"] != other["id"]
        assert not cells(**one["gridPos"]) & cells(**other["gridPos"])
    for panel in dashboard["panels"]:
        if panel["type"] != "row":
            assert panel["description"]
            assert panel["fieldConfig"]["defaults"]["unit"]
            assert panel["datasource"]["uid"] == "${datasource}"
