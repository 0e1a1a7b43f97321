"""Two real Valkeys, a primary and its replica, and a Sentinel that watches them. Each Valkey is behind a proxy."""

import subprocess
from contextlib import suppress
from pathlib import Path

from redis import Redis
from redis.backoff import NoBackoff
from redis.exceptions import RedisError
from redis.retry import Retry

from drawbar.runtime.valkey import _server
from tests.support.broker import free_port
from tests.support.processes import until
from tests.support.proxy import Proxy

_NAME = "drawbar"


class Server:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.client = Redis("127.0.0.1", self.port, socket_timeout=30, retry=Retry(NoBackoff(), 0), protocol=2)
        folder.mkdir(parents=True)

    def start(self, *settings, flags=()):
        config = self.folder / "valkey.conf"
        config.write_text("\n".join(["bind 127.0.0.1", f"port {self.port}", *settings, ""]))
        with (self.folder / "valkey.log").open("ab") as log:
            self.process = subprocess.Popen([_server(), config, *flags], cwd=self.folder, stdout=log, stderr=log)
        until(lambda: self.info("server"), f"the server in {self.folder}")

    def info(self, section):
        with suppress(RedisError):
            return self.client.info(section)
        return {}

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        self.client.close()


class ReplicatedStore:
    def __init__(self, folder, down_after_ms=3000):
        self._servers = [Server(Path(folder, name)) for name in ("first", "second")]
        self._proxies = {server: Proxy(server.port) for server in self._servers}
        self._sentinel, self._down_after_ms = Server(Path(folder, "sentinel")), down_after_ms
        # The first address answers nobody, as that of a Sentinel which is down.
        self.url = f"redis+sentinel://127.0.0.1:{free_port()},127.0.0.1:{self._sentinel.port}/{_NAME}"

    def __enter__(self):
        first, second = self._servers
        try:
            self._start(first)
            self._start(second, first)
            until(lambda: self._linked(second), "the replica")
            self._sentinel.start(
                f"sentinel monitor {_NAME} 127.0.0.1 {self._proxies[first].port} 1",
                f"sentinel down-after-milliseconds {_NAME} {self._down_after_ms}",
                f"sentinel failover-timeout {_NAME} {self._down_after_ms}",
                flags=["--sentinel"],
            )
            self.whole()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for server in self._sentinel, *self._servers:
            server.kill()
        for proxy in self._proxies.values():
            proxy.close()

    @property
    def primary(self):
        port = self._sentinel.client.sentinel_masters()[_NAME]["port"]
        return next(server for server, proxy in self._proxies.items() if proxy.port == port)

    @property
    def replica(self):
        primary = self.primary
        return next(server for server in self._servers if server is not primary)

    def whole(self):
        """Returns once there is a replica that follows, and Sentinel knows it."""

        def known():
            replicas = self._sentinel.client.sentinel_slaves(_NAME)
            return any(each["flags"] == "slave" and each["master-link-status"] == "ok" for each in replicas)

        until(lambda: self._linked(self.replica) and known(), "the replica")

    def hold_replica_back(self):
        """It stays up, and gets nothing more from its primary."""
        replica = self.replica.client
        replica.config_set("primaryauth", "wrong")
        replica.client_kill_filter(_type="master")

    def kill_primary(self):
        """Returns once the replica has taken over, and the old primary has been started again as its replica."""
        old, new = self.primary, self.replica
        old.kill()
        new.client.config_set("primaryauth", "")
        until(lambda: self.primary is new, "the failover")
        self._start(old, new)

    def cut_primary_off(self):
        """Returns once the replica has taken over and the line is whole again. Sentinel then demotes the old one."""
        old = self.primary
        self._proxies[old].cut()
        until(lambda: self.primary is not old, "the failover")
        self._proxies[old].mend()

    def _start(self, server, primary=None):
        following = [f"replicaof 127.0.0.1 {self._proxies[primary].port}"] if primary else []
        announced = f"replica-announce-port {self._proxies[server].port}"
        server.start('save ""', "repl-diskless-sync-delay 0", announced, *following)

    def _linked(self, server):
        return server.info("replication").get("master_link_status") == "up"
