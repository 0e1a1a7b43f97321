"""A real one-node Kafka on loopback: in a container where a Docker engine runs, else from Maven Central on a JVM.

`python -m tests.support.broker` runs one for trying things. DRAWBAR_TEST_KAFKA=jvm or =docker makes the choice.
"""

import argparse
import contextlib
import os
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

VERSION = "4.1.1"
_CLUSTER = "ZHJhd2Jhci10ZXN0LWthZg"
_POM = f"""<project><modelVersion>4.0.0</modelVersion>
<groupId>drawbar</groupId><artifactId>broker</artifactId><version>1</version><dependencies>
<dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{VERSION}</version></dependency>
<dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
</dependencies></project>"""


class NoBroker(Exception):
    """This machine can run Kafka in neither way."""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    def __init__(self, folder, port=None):
        self.folder, self.port = Path(folder), port or free_port()
        self.bootstrap = f"127.0.0.1:{self.port}"
        self.folder.mkdir(parents=True, exist_ok=True)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.kill()

    def settings(self, host):
        controller = f"127.0.0.1:{free_port()}"
        return {
            "node.id": 1,
            "process.roles": "broker,controller",
            "listeners": f"PLAINTEXT://{host}:{self.port},CONTROLLER://{controller}",
            "advertised.listeners": f"PLAINTEXT://{self.bootstrap}",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": f"1@{controller}",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 4 << 20,
            "log.index.size.max.bytes": 1 << 18,
            "num.network.threads": 2,
            "num.io.threads": 2,
        }

    def _wait(self, alive):
        """Until the broker answers an ApiVersions request: its port opens earlier than that."""
        request = struct.pack(">ihhih", 10, 18, 0, 1, -1)
        deadline = time.monotonic() + 240
        while alive() and time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 5) as line:
                line.sendall(request)
                if line.recv(4):
                    return
            time.sleep(0.1)
        raise RuntimeError(f"Kafka did not start:\n{self.log()[-4000:]}")


class JvmBroker(Broker):
    def __init__(self, folder, port=None):
        super().__init__(folder, port)
        self.config, self.format_flags, self.process = self.settings("127.0.0.1"), [], None
        self.config["log.dirs"] = self.folder / "data"
        self._java = [
            *("java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"),
            *("-Djava.net.preferIPv4Stack=true", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"),
            *(f"-Djava.io.tmpdir={self.folder}", "-cp", f"{_jars()}/*"),
        ]

    def start(self):
        properties = self.folder / "server.properties"
        properties.write_text("".join(f"{key}={value}\n" for key, value in self.config.items()))
        with (self.folder / "kafka.log").open("ab") as log:
            output = {"stdout": log, "stderr": log, "stdin": subprocess.DEVNULL}
            if not (self.folder / "data").exists():
                tool = ["kafka.tools.StorageTool", "format", "-t", _CLUSTER, "-c", properties, *self.format_flags]
                subprocess.run([*self._java, *tool], check=True, **output)
            self.process = subprocess.Popen([*self._java, "kafka.Kafka", properties], **output)
        self._wait(lambda: self.running)

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def signal(self, number):
        self.process.send_signal(number)

    def log(self):
        return (self.folder / "kafka.log").read_text(errors="replace")


class ContainerBroker(Broker):
    container = None

    def start(self):
        if self.container:
            self.container.get_wrapped_container().start()
        else:
            from testcontainers.core.config import testcontainers_config
            from testcontainers.core.container import DockerContainer

            testcontainers_config.ryuk_disabled = True  # Its port would be published beyond loopback.
            container = DockerContainer(f"apache/kafka:{VERSION}")
            container.with_bind_ports(self.port, ("127.0.0.1", self.port))
            for key, value in self.settings("").items():
                container.with_env(f"KAFKA_{key.upper().replace('.', '_')}", str(value))
            self.container = container.start()
        self._wait(lambda: True)

    def kill(self):
        self.container.get_wrapped_container().kill()

    def signal(self, number):
        container = self.container.get_wrapped_container()
        {signal.SIGSTOP: container.pause, signal.SIGCONT: container.unpause}[number]()

    def close(self):
        if self.container:
            self.container.stop()

    def log(self):
        return b"".join(self.container.get_logs()).decode(errors="replace")


def broker(folder, port=None):
    """Not yet started: use it in a `with`. Raises NoBroker."""
    choice = os.environ.get("DRAWBAR_TEST_KAFKA") or ("docker" if _docker_runs() else "jvm")
    return {"docker": ContainerBroker, "jvm": JvmBroker}[choice](folder, port)


def _docker_runs():
    sockets = [Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock"]
    if not shutil.which("docker") or not any(path.is_socket() for path in sockets):
        return False
    return subprocess.run(["docker", "info"], capture_output=True, timeout=60).returncode == 0


def _jars():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "drawbar"
    jars = cache / f"kafka-{VERSION}"
    missing = [tool for tool in (["java"] if jars.is_dir() else ["java", "mvn"]) if not shutil.which(tool)]
    if missing:
        raise NoBroker(f"Kafka needs a Docker engine, or Java 17 and Maven; {' and '.join(missing)} not found")
    if not jars.is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as work:
            Path(work, "pom.xml").write_text(_POM)
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
            command = ["mvn", "-B", "-q", goal, "-DoutputDirectory=jars", "-DincludeScope=runtime"]
            fetched = subprocess.run(command, cwd=work, capture_output=True, text=True)
            if fetched.returncode:
                raise NoBroker(f"Maven could not fetch Kafka {VERSION}:\n{fetched.stdout[-2000:]}")
            with contextlib.suppress(OSError):  # Another test process got there first.
                Path(work, "jars").rename(jars)
    return jars


def main():
    from drawbar.runtime.valkey import running_store

    parser = argparse.ArgumentParser(description="Run Kafka and Valkey on loopback. Their data goes when they stop.")
    parser.add_argument("--port", type=int, default=9092)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        socket.create_server(("127.0.0.1", options.port)).close()
        with (
            tempfile.TemporaryDirectory(prefix="drawbar-kafka-") as folder,
            broker(Path(folder, "kafka"), options.port) as kafka,
            running_store(Path(folder, "store")) as store,
        ):
            print(f"export DRAWBAR_KAFKA_BOOTSTRAP={kafka.bootstrap} DRAWBAR_REDIS_URL={store.url}", flush=True)
            print("Kafka and Valkey are running. Ctrl-C stops them and removes their data.", file=sys.stderr)
            signal.pause()
    except KeyboardInterrupt:
        pass
    except (NoBroker, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
