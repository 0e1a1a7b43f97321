"""TLS and SASL, against a real broker that asks for them."""

import shutil
import subprocess

import pytest

from drawbar.problems import BadInput
from drawbar.runtime.bus import BusAway, open_bus
from drawbar.runtime.kafka.settings import read_kafka_settings
from drawbar.runtime.settings import read_settings
from tests.support.broker import JvmBroker, NoBroker, free_port
from tests.support.counter import arrivals

MODULES = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("keys")
    for name, protection in ("broker", ["-nodes"]), ("client", ["-passout", "pass:key-secret"]):
        request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-days", "2", "-subj", f"/CN={name}"]
        request += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run([*request, *protection], cwd=folder, check=True, capture_output=True)
    (folder / "broker.pem").write_text((folder / "broker.key").read_text() + (folder / "broker.crt").read_text())
    return folder


@pytest.fixture(scope="module")
def kafka_broker(tmp_path_factory, keys):
    """It has a plain listener too, through which the test looks."""
    try:
        broker = JvmBroker(tmp_path_factory.mktemp("guarded"))
    except NoBroker as cause:
        pytest.skip(str(cause))
    broker.addresses = {protocol: f"127.0.0.1:{free_port()}" for protocol in ("SSL", "SASL_SSL")}
    for setting in "listeners", "advertised.listeners":
        broker.config[setting] += "".join(f",{name}://{address}" for name, address in broker.addresses.items())
    broker.config |= {
        "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "client.crt",
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{MODULES}.plain.PlainLoginModule required user_depot="right-secret";'
        ),
    }
    for mechanism in "SCRAM-SHA-256", "SCRAM-SHA-512":
        jaas = f"listener.name.sasl_ssl.{mechanism.lower()}.sasl.jaas.config"
        broker.config[jaas] = f"{MODULES}.scram.ScramLoginModule required;"
        broker.format_flags += ["--add-scram", f"{mechanism}=[name=depot,password=right-secret]"]
    with broker:
        yield broker


@pytest.fixture
def way_in(kafka_broker, keys):
    def variables(way, **changed):
        if way == "certificate":
            own = {"cert_file": keys / "client.crt", "key_file": keys / "client.key", "key_password": "key-secret"}
            own |= {"protocol": "SSL"}
        else:
            own = {"protocol": "SASL_SSL", "mechanism": way, "username": "depot", "password": "right-secret"}
        own |= {"bootstrap": kafka_broker.addresses[own["protocol"]], "ca_file": keys / "broker.crt"} | changed
        return {f"DRAWBAR_KAFKA_{name.upper()}": str(value) for name, value in own.items()}

    return variables


@pytest.mark.kafka
@pytest.mark.parametrize("way", ["certificate", "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_a_worker_reads_and_answers_over_tls(cluster, counter, way_in, way):
    cluster.send(arrivals([1]))
    worker = counter(**way_in(way))
    assert cluster.wait_for("drawbar.alerts")[0]["trains"] == ["1"]
    assert "secret" not in worker.text()


@pytest.mark.kafka
@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"password": "wrong-secret"}, "Authentication failed"),
        ({"ca_file": ""}, "certificate verify failed"),
        ({"protocol": "SASL_PLAINTEXT", "ca_file": ""}, "DRAWBAR_KAFKA_PROTOCOL"),
        ({"protocol": "SSL", "username": "", "password": ""}, "DRAWBAR_KAFKA_PROTOCOL"),
    ],
)
async def test_a_refusal_says_why(kafka_env, way_in, monkeypatch, changed, cause):
    for name, value in way_in("SCRAM-SHA-512", **changed).items():
        monkeypatch.setenv(name, value)
    async with open_bus(read_settings()) as bus:
        with pytest.raises(BusAway, match=cause) as refusal:
            await bus.send(arrivals([1]))
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"PROTOCOL": "sasl_ssl"}, "SASL_SSL needs DRAWBAR_KAFKA_USERNAME"),
        ({"USERNAME": "depot", "PASSWORD": "right-secret"}, "need DRAWBAR_KAFKA_PROTOCOL=SASL_SSL"),
        ({"CA_FILE": "broker.crt"}, "needs DRAWBAR_KAFKA_PROTOCOL=SSL"),
        ({"PROTOCOL": "SSL", "CA_FILE": "absent.crt"}, "DRAWBAR_KAFKA_CA_FILE: Path does not point to a file"),
        ({"PROTOCOL": "SSL", "CA_FILE": "client.key"}, "is not a certificate"),
        ({"PROTOCOL": "SSL", "CERT_FILE": "client.crt", "KEY_FILE": "client.key"}, "DRAWBAR_KAFKA_KEY_PASSWORD"),
        ({"PARTITIONS": "0"}, "DRAWBAR_KAFKA_PARTITIONS: should be greater than or equal to 1"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_any_connection(keys, monkeypatch, variables, message):
    monkeypatch.chdir(keys)
    for name, value in variables.items():
        monkeypatch.setenv(f"DRAWBAR_KAFKA_{name}", value)
    with pytest.raises(BadInput, match=message) as refusal:
        read_kafka_settings("127.0.0.1:1")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("bootstrap", ["kafka://127.0.0.1:1", "127.0.0.1:port", "127.0.0.1:1,", "127.0.0.1:99999"])
def test_a_broker_is_named_by_host_and_port(bootstrap):
    with pytest.raises(BadInput, match="DRAWBAR_KAFKA_BOOTSTRAP: should be HOST:PORT"):
        read_kafka_settings(bootstrap)
