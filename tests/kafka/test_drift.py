"""The Kafka driver leans on private parts of Faust and aiokafka. When one changes, somebody must read it again."""

import inspect
import tomllib
from hashlib import blake2b
from importlib.metadata import version

import pytest
from aiokafka import AIOKafkaClient, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.consumer.fetcher import Fetcher

from drawbar.runtime.kafka import driver
from tests.support.processes import ROOT

OVERRIDDEN = [
    inspect.unwrap(getattr(kind.__base__, name))
    for kind in (driver._Thread, driver._Consumer, driver._Fetches, driver.App)
    for name, own in vars(kind).items()
    if inspect.isfunction(own) and hasattr(kind.__base__, name) and not name.startswith("__")
]
CALLED = [AIOKafkaAdminClient._send_request, AIOKafkaClient.send, AIOKafkaProducer.stop, Fetcher._proc_fetch_request]
# The digest of each one's source, as it was when the driver was last read against it.
READ = {
    "AIOKafkaConsumerThread._create_consumer": "eb279721",
    "ServiceThread._wakeup_timer_in_thread": "c7d370e1",
    "ConsumerThread.on_partitions_assigned": "b5bfcb8b",
    "AIOKafkaConsumerThread._fetch_records": "b26e1965",
    "Consumer._new_consumer_thread": "fc3fb245",
    "Consumer._to_message": "02eddd3d",
    "ThreadDelegateConsumer._getmany": "effe7dba",
    "Consumer._wait_next_records": "881cccf8",
    "Consumer.perform_seek": "175fdda3",
    "Consumer.on_buffer_full": "fafdb01f",
    "Consumer.verify_event_path": "7cb7fff6",
    "ThreadDelegateConsumer.highwater": "4ba26928",
    "Schema.loads_value": "78d7b420",
    "App._new_transport": "29108464",
    "App._create_directories": "f3001ee6",
    "AIOKafkaAdminClient._send_request": "49b0097b",
    "AIOKafkaClient.send": "a9d5d357",
    "AIOKafkaProducer.stop": "f36d3a44",
    "Fetcher._proc_fetch_request": "ad1f3453",
}


def digests():
    return {
        function.__qualname__: blake2b(inspect.getsource(function).encode(), digest_size=4).hexdigest()
        for function in OVERRIDDEN + CALLED
    }


def test_what_the_driver_overrides_and_calls_is_as_it_was():
    assert digests() == READ


@pytest.mark.parametrize("name", ["aiokafka", "faust-streaming", "mode-streaming"])
def test_no_other_version_can_be_installed(name):
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert [line.partition("==")[2] for line in needed if line.startswith(name)] == [version(name)]
