"""A link on loopback that can be slowed, cut, or made to lose what it carries."""

import socket
import threading
import time
from contextlib import suppress


class _Circuit:
    def __init__(self, near, far):
        self.near, self.far = near, far
        self.loses_requests = self.loses_answers = False
        self.closed_ends = set()

    def cut(self):
        for end in (self.near, self.far):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Proxy:
    """Carries connections from its own `port` to another. A fault strikes those that are open."""

    def __init__(self, far_port):
        self._far_port = far_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.bytes_a_second = None
        self.bytes_up = self.bytes_down = 0
        self.circuits = []
        self._thread = threading.Thread(target=self._accept, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._listener.close()
        self.cut()

    def cut(self):
        for circuit in self.circuits:
            circuit.cut()

    def lose_answers(self):
        for circuit in self.circuits:
            circuit.loses_answers = True

    def fall_silent(self):
        """Nothing gets through, not even the news that an end has closed. Returns the circuits struck."""
        struck = [each for each in self.circuits if not each.closed_ends]
        for circuit in struck:
            circuit.loses_requests = circuit.loses_answers = True
        return struck

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._carry, args=self._listener.accept()[:1], daemon=True).start()

    def _carry(self, near):
        with near, suppress(OSError), socket.create_connection(("127.0.0.1", self._far_port)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.circuits.append(circuit := _Circuit(near, far))
            answers = threading.Thread(target=self._pump, args=(circuit, far, near), daemon=True)
            answers.start()
            self._pump(circuit, near, far)
            answers.join()

    def _pump(self, circuit, source, sink):
        is_up = source is circuit.near
        with suppress(OSError):
            while data := source.recv(4096 if self.bytes_a_second else 65536):
                if is_up:
                    self.bytes_up += len(data)
                    time.sleep(len(data) / (self.bytes_a_second or float("inf")))
                else:
                    self.bytes_down += len(data)
                if not (circuit.loses_requests if is_up else circuit.loses_answers):
                    sink.sendall(data)
        circuit.closed_ends.add("near" if is_up else "far")
        if not circuit.loses_requests:
            circuit.cut()
