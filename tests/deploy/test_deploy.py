"""The files for running Drawbar elsewhere, held against the real command. No container is started here."""

import re
import shlex
import tomllib
from importlib import import_module

import pytest
import typer
import yaml

from drawbar.runtime.health import Health
from drawbar.runtime.kafka.settings import KafkaSettings, read_kafka_settings
from drawbar.runtime.kafka.shard import Counters
from drawbar.runtime.settings import Settings
from drawbar_cli import wiring
from drawbar_cli.commands.serve import NAMES
from drawbar_gateway.settings import GatewaySettings
from tests.support.command import drawbar
from tests.support.processes import ROOT

KUBERNETES = ROOT / "deploy" / "kubernetes"
VARIABLES = {
    f"{model.model_config['env_prefix']}{name}".upper()
    for model in (Settings, KafkaSettings, GatewaySettings)
    for name in model.model_fields
}


def load(path):
    return yaml.safe_load((ROOT / path).read_text())


def parsed(words):
    """The arguments as the real command reads them."""
    command = typer.main.get_command(import_module(f"drawbar_cli.commands.{words[0]}").app)
    return command.make_context(words[0], list(words[1:])).params


def test_compose_runs_every_service_with_flags_that_exist():
    services = load("docker-compose.yml")["services"]
    for name in NAMES:
        assert parsed(services[name]["command"]) == {"name": name, "host": "0.0.0.0", "port": 8080}
        assert "127.0.0.1:8080/readyz" in services[name]["healthcheck"]["test"][-1]
        assert (ROOT / services[name]["build"]["dockerfile"]).is_file()
    assert all((ROOT / str(path).lstrip("/")).exists() for path in parsed(services["cli"]["command"])["paths"])
    assert load("deploy/prometheus/prometheus.yml")["scrape_configs"][0]["dns_sd_configs"][0]["names"] == list(NAMES)


def test_compose_points_at_its_own_broker_and_publishes_on_loopback_only():
    services = load("docker-compose.yml")["services"]
    bootstrap = services["balance"]["environment"]["DRAWBAR_KAFKA_BOOTSTRAP"]
    assert read_kafka_settings(bootstrap).brokers == [bootstrap]
    assert f"INSIDE://{bootstrap}" in services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    published = [port for service in services.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in published} == {"127.0.0.1"}
    assert services["gateway"]["environment"]["DRAWBAR_TOKENS"].startswith("${DRAWBAR_TOKENS:?")


def test_kubernetes_runs_every_service_and_probes_routes_that_exist():
    kustomization = load(KUBERNETES / "kustomization.yaml")
    objects = [
        each for name in kustomization["resources"] for each in yaml.safe_load_all((KUBERNETES / name).read_text())
    ]
    (common,) = load(KUBERNETES / kustomization["patches"][0]["path"])["spec"]["template"]["spec"]["containers"]
    served = []
    for spec in [each["spec"] for each in objects if each["kind"] == "Deployment"]:
        (container,) = spec["template"]["spec"]["containers"]
        flags = parsed(container["args"])
        served.append(flags["name"])
        assert (container["name"], flags["host"]) == (common["name"], "0.0.0.0")
        assert common["ports"] == [{"name": "http", "containerPort": flags["port"]}]
        assert spec["selector"]["matchLabels"] == spec["template"]["metadata"]["labels"]
        assert spec["selector"]["matchLabels"]["app.kubernetes.io/component"] == flags["name"]
    assert served == list(NAMES)
    health = Health("balance")
    probes = [health.page(common[probe]["httpGet"]["path"])[0] for probe in ("livenessProbe", "readinessProbe")]
    assert probes == ["200 OK", "503 Service Unavailable"]


def test_kubernetes_keeps_a_gateway_in_service_through_an_outage():
    patch = load(KUBERNETES / load(KUBERNETES / "kustomization.yaml")["patches"][-1]["path"])
    (container,) = patch["spec"]["template"]["spec"]["containers"]
    health, path = Health("gateway"), container["readinessProbe"]["httpGet"]["path"]
    assert (patch["metadata"]["name"], health.page(path)[0][:3]) == ("drawbar-gateway", "503")
    health.started, health.waiting_for = True, {"the store"}
    assert health.page(path)[0] == "200 OK"


def test_the_image_has_all_that_the_wheel_needs_and_does_not_run_as_root():
    lines = [shlex.split(line) for line in (ROOT / "deploy/Dockerfile").read_text().splitlines() if line[:1].isupper()]
    copied = {path for verb, *words in lines if verb == "COPY" and words[0][0] != "-" for path in words[:-1]}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {
        path.split("/")[0] for path in [*wheel["packages"], *wheel["force-include"], project["project"]["readme"]]
    }
    allowed = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    assert needed <= copied == allowed
    assert all((ROOT / path).exists() for path in copied)
    assert int([words[1] for words in lines if words[0] == "USER"][-1]) > 0
    assert load(KUBERNETES / "kustomization.yaml")["images"][0]["newTag"] == project["project"]["version"]


def test_every_setting_named_exists_and_each_of_kafkas_is_in_the_manual():
    files = [ROOT / "docker-compose.yml", ROOT / "docs/kafka.md", ROOT / "docs/failures.md", *KUBERNETES.iterdir()]
    named = {name for path in files for name in re.findall(r"DRAWBAR_[A-Z_]*[A-Z]\b", path.read_text())}
    assert named - {"DRAWBAR_TEST_KAFKA"} <= VARIABLES
    manual = (ROOT / "docs/kafka.md").read_text()
    assert [name for name in VARIABLES if name.startswith("DRAWBAR_KAFKA_") and f"`{name}`" not in manual] == []


def test_the_rules_ask_for_metrics_that_a_worker_has():
    health = Health("balance")
    Counters(health)
    health.lag.labels("balance", "0").set(0)
    health.gauges[0] = lambda: iter([wiring.service("balance").open({}).gauges()])
    health.jobs.labels("balance", "failed").inc()
    offered = {sample.name for family in health.registry.collect() for sample in family.samples}
    # These are there only on a gateway that leads, or a worker with regions. Other tests find them in real ones.
    offered |= {f"drawbar_{name}" for name in ("webhooks_gone", "webhooks_waiting", "alertmanagers_failing")}
    offered |= {"drawbar_history_away", "drawbar_regions_set_aside"}
    files = load("deploy/prometheus/prometheus.yml")["rule_files"]
    rules = [rule for file in files for group in load(f"deploy/prometheus/{file}")["groups"] for rule in group["rules"]]
    for rule in rules:
        asked = set(re.findall(r"drawbar_\w+", rule["expr"]))
        assert asked and asked <= offered, rule["alert"]
    assert re.findall(r'service="(\w+)"', rules[0]["expr"]) == list(NAMES)


@pytest.mark.parametrize(
    ("name", "env", "message"),
    [
        ("ledger", {}, "There is no service 'ledger'. There are balance, "),
        ("balance", {}, "Set DRAWBAR_KAFKA_BOOTSTRAP and DRAWBAR_REDIS_URL"),
        ("gateway", {"DRAWBAR_KAFKA_BOOTSTRAP": "127.0.0.1:1"}, "Set DRAWBAR_REDIS_URL to"),
    ],
)
def test_serve_says_what_it_lacks(name, env, message):
    assert message in drawbar("serve", name, exit=2, env=env).stderr
