"""relay.py OWN_HOST SERVER DELAY_SECONDS: passes one TCP connection on to SERVER.

It prints the port that it took, delays each direction, and at the end prints how many bytes
crossed.
"""

import queue
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor


def carry(source: socket.socket, sink: socket.socket, delay: float) -> int:
    in_flight: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

    def deliver() -> None:
        for due, data in iter(in_flight.get, (0.0, b"")):
            if (early := due - time.monotonic()) > 0:
                time.sleep(early)
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)

    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    courier = threading.Thread(target=deliver)
    courier.start()
    count = 0
    while data := source.recv(1 << 20):
        count += len(data)
        in_flight.put((time.monotonic() + delay, data))
    in_flight.put((0.0, b""))
    courier.join()
    return count


def main(own_host: str, address: str, delay: float) -> None:
    host, _, port = address.rpartition(":")
    with socket.create_server((own_host, 0)) as listener:
        print(listener.getsockname()[1], flush=True)
        near, _ = listener.accept()
    with near, socket.create_connection((host, int(port))) as far, ThreadPoolExecutor(2) as pool:
        print(sum(pool.map(carry, (near, far), (far, near), (delay, delay))))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
