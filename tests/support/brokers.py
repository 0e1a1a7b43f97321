"""Three real Kafka brokers on loopback. Clients reach each through a proxy, and the brokers each other directly."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from tests.support.broker import JvmBroker, free_port
from tests.support.processes import until
from tests.support.proxy import Proxy


class Brokers:
    """The first `controllers` of them are controllers too. None is started yet. Raises NoBroker."""

    def __init__(self, folder, controllers=1):
        self.nodes = [JvmBroker(Path(folder, str(number))) for number in (1, 2, 3)]
        self.proxies = [Proxy(node.port) for node in self.nodes]
        self.bootstrap = ",".join(f"127.0.0.1:{proxy.port}" for proxy in self.proxies)
        self.expendable = self.nodes if controllers == 3 else self.nodes[controllers:]
        voters = {number: f"127.0.0.1:{free_port()}" for number in range(1, controllers + 1)}
        for number, (node, proxy) in enumerate(zip(self.nodes, self.proxies, strict=True), 1):
            inside = f"INSIDE://127.0.0.1:{free_port()}"
            controller = [f"CONTROLLER://{voters[number]}"] if number in voters else []
            node.config |= {
                "node.id": number,
                "process.roles": "broker,controller" if controller else "broker",
                "listeners": ",".join([f"PLAINTEXT://127.0.0.1:{node.port}", inside, *controller]),
                "advertised.listeners": f"PLAINTEXT://127.0.0.1:{proxy.port},{inside}",
                "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT",
                "inter.broker.listener.name": "INSIDE",
                "controller.quorum.voters": ",".join(f"{voter}@{address}" for voter, address in voters.items()),
                "offsets.topic.replication.factor": 3,
                "min.insync.replicas": 2,
                "broker.session.timeout.ms": 5000,
                "broker.heartbeat.interval.ms": 1000,
            }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for node, proxy in zip(self.nodes, self.proxies, strict=True):
            node.kill()
            proxy.close()

    def start(self):
        """Starts those that do not run, and returns once every copy is in sync."""
        with ThreadPoolExecutor() as pool:
            list(pool.map(JvmBroker.start, [node for node in self.nodes if not node.running]))
        until(lambda: asyncio.run(self._whole()), "every copy to be in sync", 300)
        return self

    async def _whole(self):
        admin = AIOKafkaAdminClient(bootstrap_servers=self.bootstrap)
        try:
            await asyncio.sleep(0.3)
            await admin.start()
            partitions = [each for topic in await admin.describe_topics() for each in topic["partitions"]]
            whole = all(each["leader"] > 0 and len(each["isr"]) == len(each["replicas"]) for each in partitions)
            return whole and len((await admin.describe_cluster())["brokers"]) == len(self.nodes)
        except KafkaError:
            return False
        finally:
            await admin.close()
