"""A cluster of three Kafka brokers on loopback, any of which can be made to fail."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from threading import Event, Thread
from uuid import uuid4

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from tests.support.kafka import eventually

NODES = (1, 2, 3)


class Brokers:
    """Kafka's own failover times and copies. Each node is also a controller, unless `wired`.

    Then node 1 is the only controller, and is reached through `wire`, which can cut a node off.
    """

    def __init__(self, jars, directory, wired=False, timeout_ms=30_000):
        self.timeout_ms = timeout_ms
        self.jars, self.directory, self.id = jars, directory, uuid4()
        self.ports = {node: free_port() for node in NODES}
        self.controllers = {node: free_port() for node in NODES[: 1 if wired else 3]}
        self.wire = Wire(self.controllers[1]) if wired else None
        self.running, self.failed = {}, set()
        # A child dies with the thread that started it, so these threads stay.
        self._threads = ThreadPoolExecutor(len(NODES))
        list(self._threads.map(self._start, NODES))

    def address(self, *nodes):
        return ",".join(f"127.0.0.1:{self.ports[node]}" for node in nodes or NODES)

    @property
    def healthy(self):
        return self.address(*(node for node in NODES if node not in self.failed))

    def kill(self, node):
        self.failed.add(node)
        self.running.pop(node).kill()

    def stop(self, node):
        self.failed.add(node)
        self.running.pop(node).stop()

    def freeze(self, node):
        self.failed.add(node)
        self.running[node].process.send_signal(signal.SIGSTOP)

    def cut_off(self, node):
        """It goes on answering clients, and believes that it still leads its partitions."""
        self.failed.add(node)
        self.wire.cut(node)

    def mend(self):
        for node in self.failed:
            if node in self.running:
                self.running[node].process.send_signal(signal.SIGCONT)
            else:
                self._threads.submit(self._start, node).result()
        if self.wire:
            self.wire.mend()
        self.failed = set()

    async def settled(self):
        """Wait until Kafka has failed over, or has taken every broker back."""
        healthy = set(NODES) - self.failed
        views = {}

        async def all_agree():
            views.update({node: await self.view_of(node) for node in healthy})
            return all(view == {frozenset(healthy)} for view in views.values())

        try:
            await eventually(all_agree, 120)
        except AssertionError as timeout:
            raise AssertionError(f"each node's sets of brokers in sync: {views}") from timeout

    async def view_of(self, node):
        """The brokers that this very node counts in the cluster, and in sync for each partition.

        A client library would ask any broker, and may keep to one that is cut off.
        """
        with suppress(KafkaError, OSError, TimeoutError):
            connection = await create_conn("127.0.0.1", self.ports[node], request_timeout_ms=2000)
            with closing(connection):
                found = (await connection.send(MetadataRequest(None))).to_object()
            in_sync = (p["isr"] for topic in found["topics"] for p in topic["partitions"])
            return set(map(frozenset, [[b["node_id"] for b in found["brokers"]], *in_sync]))

    def close(self):
        for broker in self.running.values():
            broker.kill()
        self._threads.shutdown()
        if self.wire:
            self.wire.close()

    def _start(self, node):
        ports = {1: self.wire.port} if self.wire else self.controllers
        listeners = advertised = f"PLAINTEXT://{self.address(node)}"
        if is_controller := node in self.controllers:
            listeners += f",CONTROLLER://127.0.0.1:{self.controllers[node]}"
            # Or the nodes would learn the controller's own port, and go round the wire.
            advertised += f",CONTROLLER://127.0.0.1:{ports[node]}"
        properties = {
            "node.id": node,
            "process.roles": "broker" + ",controller" * is_controller,
            "listeners": listeners,
            "advertised.listeners": advertised,
            "controller.quorum.voters": ",".join(f"{n}@127.0.0.1:{p}" for n, p in ports.items()),
            "offsets.topic.replication.factor": 3,
            "transaction.state.log.replication.factor": 3,
            "transaction.state.log.min.isr": 2,
            "transaction.state.log.num.partitions": 3,
            "broker.session.timeout.ms": 9000,
            "broker.heartbeat.interval.ms": 2000,
            "request.timeout.ms": self.timeout_ms,
            "auto.create.topics.enable": "false",
            # A broker that has come back soon leads again, so that its next failure matters too.
            "leader.imbalance.check.interval.seconds": 5,
        }
        (data := self.directory / f"broker-{node}").mkdir(exist_ok=True)
        self.running[node] = start_kafka(self.jars, data, self.ports[node], properties, (), self.id)


class Wire:
    """Passes bytes on to a port. A node's that is cut off go nowhere, and nothing is reset."""

    def __init__(self, target):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._is_whole = {node: Event() for node in NODES}
        self.mend()
        Thread(target=self._accept, args=(target,), daemon=True).start()

    def cut(self, node):
        self._is_whole[node].clear()

    def mend(self):
        for is_whole in self._is_whole.values():
            is_whole.set()

    def close(self):
        self.mend()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self, target):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                Thread(target=self._connect, args=(near, target), daemon=True).start()

    def _connect(self, near, target):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", target)) as far:
            if len(request := near.recv(256, socket.MSG_PEEK)) > 14:
                # A request's header has the client's id, which ends in the node's number.
                client_id = request[14 : 14 + int.from_bytes(request[12:14])]
                is_whole = self._is_whole[int(client_id[-1:])]
                Thread(target=self._pass_on, args=(far, near, is_whole), daemon=True).start()
                self._pass_on(near, far, is_whole)

    def _pass_on(self, source, sink, is_whole):
        with suppress(OSError):
            while (data := source.recv(65536)) and is_whole.wait():
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
