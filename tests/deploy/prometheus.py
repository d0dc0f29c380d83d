"""A real Prometheus on loopback, and a strict way to try a query on it."""

import json
import re
from http.client import HTTPConnection
from urllib.parse import urlencode

import yaml

from flexmon.host import LOOPBACK, free_port
from flexmon.local.child import Child
from tests.deploy.files import DEPLOY, load, program

_GROUPING = r"\b(?:by|on) \(([^)]*)\)"
_SELECTOR = r"(?<![\w:.])([a-zA-Z_][\w:]*)(?![\w:]| ?\()(?:\{([^}]*)\})?"


class Prometheus(Child):
    """With deploy/prometheus.yml, but for its targets and its pace."""

    def __init__(self, directory, ports, server_ports=()):
        config = load("prometheus.yml")
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "250ms"}
        config["rule_files"] = [str(DEPLOY / name) for name in config["rule_files"]]
        for job, own in zip(config["scrape_configs"], (ports, server_ports), strict=True):
            job["static_configs"] = [{"targets": [f"{LOOPBACK}:{port}" for port in own]}]
        (directory / "prometheus.yml").write_text(yaml.safe_dump(config))
        self._port = free_port()
        command = [
            program("prometheus"),
            f"--config.file={directory / 'prometheus.yml'}",
            f"--storage.tsdb.path={directory / 'series'}",
            f"--web.listen-address={LOOPBACK}:{self._port}",
        ]
        super().__init__("Prometheus", command, directory / "prometheus.log")
        self.wait_until(self._is_ready)

    def query(self, expression):
        return self.api("query", query=expression)["result"]

    def values(self, expression):
        """By the values of the labels other than the job, leaving out zeros."""
        return {
            " ".join(v for k, v in sorted(s["metric"].items()) if k not in ("job", "__name__")): n
            for s in self.query(expression)
            if (n := round(float(s["value"][1]), 6))
        }

    def faults(self, expression):
        """Names that match nothing. PromQL itself takes a misspelt name without complaint."""
        self.query(expression)
        faults, labels = [], set()
        for metric, matchers in re.findall(_SELECTOR, re.sub(_GROUPING, "", expression)):
            if metric in ("and", "or", "unless", "sum", "min", "max"):
                continue
            selectors = [f"{metric}{{{matchers}}}"] + [
                f'{metric}{{{label}=~"{value}"}}'
                for label, values in re.findall(r'(\w+)[=!~]+"([^"]*)"', matchers)
                for value in values.split("|")
            ]
            faults += [selector for selector in selectors if not self.query(selector)]
            labels.update(label for series in self.query(metric) for label in series["metric"])
        grouped = re.findall(r"\w+", " ".join(re.findall(_GROUPING, expression)))
        return faults + [label for label in grouped if label not in labels]

    def api(self, path, **parameters):
        status, body = self._get(f"/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, (parameters, body)
        return json.loads(body)["data"]

    def _is_ready(self):
        try:
            return self._get("/-/ready")[0] == 200
        except OSError:
            return False

    def _get(self, path):
        connection = HTTPConnection(LOOPBACK, self._port, timeout=30)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()
