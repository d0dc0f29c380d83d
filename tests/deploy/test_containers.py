"""Compose and Kubernetes, without an engine: their schemas, and what flexmon makes of them."""

import shlex
from argparse import ArgumentParser
from importlib import import_module
from pathlib import PurePosixPath

import kubernetes_validate
import pytest

from flexmon import __version__
from flexmon.cli import options
from flexmon.cli.options import settings
from flexmon.settings import GROUPS, Connection, NewTopics, Rules, Server, Worker
from tests.deploy.files import DEPLOY, instructions, load
from tests.support.commands import environment

KUSTOMIZATION = load("kubernetes/kustomization.yaml")
MANIFESTS = {
    name.removesuffix(".yaml"): load(f"kubernetes/{name}") for name in KUSTOMIZATION["resources"]
}
SERVICES = load("compose.yaml")["services"]


@pytest.fixture
def parse(monkeypatch):
    """Each group of settings, as a container of the image would have them."""

    def run(arguments, variables):
        variables = (
            dict(shlex.split(line)[0].split("=") for line in instructions("ENV")) | variables
        )
        known = {f"FLEXMON_{name.upper()}" for group in GROUPS for name in group.__struct_fields__}
        assert {name for name in variables if "FLEXMON" in name} <= {*known, "FLEXMON_CONFIG"}
        monkeypatch.setattr("os.environ", environment(**variables))
        options._read_config.cache_clear()
        parser = ArgumentParser(allow_abbrev=False)
        import_module(f"flexmon.cli.{arguments[0]}").add_arguments(parser)
        flags = parser.parse_args(arguments[1:])
        return {
            group: settings(group, flags)
            for group in (Connection, NewTopics, Rules, Worker, Server)
        }

    return run


@pytest.fixture
def start_pod(parse, tmp_path):
    """Check what every pod needs, and give its settings. `secrets` are by name and key."""

    def start(name, group, secrets=None):
        pod = MANIFESTS[name]["spec"]["template"]["spec"]
        (container,) = pod["containers"]
        mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        variables = {
            each["name"]: each.get("value")
            or secrets["{name}/{key}".format(**each["valueFrom"]["secretKeyRef"])]
            for each in container["env"]
        }
        config, config_map = PurePosixPath(variables["FLEXMON_CONFIG"]), MANIFESTS["settings"]
        assert str(config.parent) == mounts["settings"]
        assert volumes["settings"]["configMap"]["name"] == config_map["metadata"]["name"]
        (tmp_path / "config").write_text(config_map["data"][config.name])

        found = parse(container["args"], variables | {"FLEXMON_CONFIG": str(tmp_path / "config")})
        connection, own, secret = found[Connection], found[group], volumes["kafka"]["secret"]
        assert {connection.tls_ca, connection.sasl_password_file} == {
            f"{mounts['kafka']}/{item['path']}" for item in secret["items"]
        }
        (port,) = container["ports"]
        assert (own.data, own.bind, own.port) == (mounts["data"], "0.0.0.0", port["containerPort"])
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert container[probe]["httpGet"]["port"] == port["name"]
        assert str(own.port) in instructions("EXPOSE")[0].split()
        assert instructions("USER") == ["{runAsUser}:{runAsGroup}".format(**pod["securityContext"])]
        return found | {"pod": pod, "login": (connection.sasl_username, secret["secretName"])}

    return start


@pytest.mark.parametrize("path", sorted(DEPLOY.glob("kubernetes/*")), ids=lambda path: path.stem)
def test_a_manifest_is_listed_and_fits_its_schema(path):
    if path.stem == "kustomization":
        assert KUSTOMIZATION["images"][0]["newTag"] == __version__
    else:
        kubernetes_validate.validate(MANIFESTS[path.stem], "1.34", strict=True)


def test_the_pod_gives_the_worker_what_its_settings_name(start_pod):
    found = start_pod("workers", Worker)
    assert found[Rules].late_telemetry == "refuse"
    assert found["login"] == ("flexmon-worker", "flexmon-kafka")
    (claim,) = MANIFESTS["workers"]["spec"]["volumeClaimTemplates"]
    assert claim["metadata"]["name"] == "data"
    assert found["pod"]["terminationGracePeriodSeconds"] > found[Worker].delivery_seconds


def test_the_servers_share_a_database_and_have_a_login_of_their_own(start_pod):
    url = "postgresql://flexmon@database.example/flexmon"
    found = start_pod("servers", Server, {"flexmon-database/url": url})
    assert found[Server].database == url
    assert found["login"] == ("flexmon-server", "flexmon-server-kafka")


def test_every_selector_finds_its_own_pods_and_no_others():
    pods = {name: MANIFESTS[name]["spec"]["template"] for name in ("workers", "servers")}
    for name, manifest in MANIFESTS.items():
        if name != "settings":
            selector = manifest["spec"]["selector"]
            wanted = selector.get("matchLabels", selector).items()
            (found,) = (n for n, pod in pods.items() if wanted <= pod["metadata"]["labels"].items())
            assert found == ("servers" if name.startswith("server") else "workers")
            (port,) = pods[found]["spec"]["containers"][0]["ports"]
            for each in manifest["spec"].get("ports", []):
                assert (each["targetPort"], each["port"]) == (port["name"], port["containerPort"])


def test_the_services_of_compose_find_each_other(parse):
    worker, simulator, server = (
        parse(SERVICES[name]["command"], SERVICES[name]["environment"])
        for name in ("worker", "simulator", "server")
    )
    listeners = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert f"INSIDE://{worker[Connection].broker}" in listeners
    assert worker == simulator == server
    assert SERVICES["worker"]["volumes"] == [worker[Worker].data]
    (discovery,) = load("prometheus/compose.yml")["scrape_configs"][0]["dns_sd_configs"]
    assert (discovery["names"], discovery["port"]) == (["worker"], worker[Worker].port)


def test_compose_publishes_the_server_and_keeps_its_tokens(parse):
    service = SERVICES["server"]
    server = parse(service["command"], service["environment"])[Server]
    assert (server.bind, service["ports"]) == ("0.0.0.0", [f"127.0.0.1:8080:{server.port}"])
    assert f":{server.port}/readyz" in service["healthcheck"]["test"][-1]
    (name, path), *_ = (volume.split(":") for volume in service["volumes"])
    assert path == server.data
    assert name in load("compose.yaml")["volumes"]
    for config, host in {"prometheus/compose.yml": "server", "prometheus.yml": "127.0.0.1"}.items():
        job = load(config)["scrape_configs"][1]
        assert job["static_configs"] == [{"targets": [f"{host}:{server.port}"]}]


def test_compose_mounts_what_exists_and_publishes_on_loopback():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for volume in service.get("volumes", []):
            assert not volume.startswith(".") or (DEPLOY / volume.split(":")[0]).is_dir()
