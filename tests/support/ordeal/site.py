"""The servers around Drawbar, and how its processes are started among them."""

import os
import random
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO

from tests.support.broker import free_port
from tests.support.brokers import Brokers
from tests.support.cluster import Cluster, environment
from tests.support.command import DRAWBAR
from tests.support.ordeal.plans import Plan
from tests.support.postgresql import PostgreSQL
from tests.support.processes import ROOT
from tests.support.receiver import receiving
from tests.support.sentinel import ReplicatedStore

RELEASE = "db19f99"


class NoRelease(Exception):
    """This copy of the project has no history."""


@dataclass
class Site:
    plan: Plan
    cluster: Cluster
    brokers: Brokers
    store: ReplicatedStore
    postgresql: PostgreSQL
    receiver: object
    ports: list[int]
    """The gateways'. A gateway's successor takes its port."""

    def start(self, service, port=0, released=False):
        words = ["serve", service, "--port", str(port)]
        if released:
            return self.cluster.start([*DRAWBAR, *words], f"released-{service}", **self.released)
        command = [sys.executable, "-m", "tests.support.saboteur", *words]
        traps = {"TRAPS": str(self.cluster.folder), "WITHOUT": self.plan.without}
        return self.cluster.start(command, service, forked=True, **traps)

    @property
    def released(self):
        """The variables under which `drawbar` is the first release, which knows no Sentinel."""
        folder = self.cluster.folder / "released"
        if not folder.exists():
            archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
            if archive.returncode:
                raise NoRelease(f"git has no commit {RELEASE} here")
            with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
                files.extractall(folder, filter="data")
        return {
            "PYTHONPATH": os.pathsep.join(str(folder / part) for part in ("shared", "services")),
            "DRAWBAR_REDIS_URL": f"redis://127.0.0.1:{self.store.primary.port}",
        }


@contextmanager
def running_site(plan, folder, brokers, postgresql):
    with ReplicatedStore(folder / "store") as store, receiving() as receiver:
        chance = random.Random(3)
        receiver.status = lambda _: 503 if chance.random() < 0.02 else 204
        env = environment(brokers.start().bootstrap, store.url, plan.partitions)
        env |= {f"DRAWBAR_{name.upper()}": value for name, value in receiver.hook.items()}
        env |= {"DRAWBAR_HISTORY_URL": postgresql.new_database(), "DRAWBAR_KAFKA_SNAPSHOT_S": "20"}
        with Cluster(env | {"DRAWBAR_ANSWER_S": "2"}, folder) as cluster:
            yield Site(plan, cluster, brokers, store, postgresql, receiver, [free_port(), free_port()])
