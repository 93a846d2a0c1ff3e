"""Two hosts on this machine, joined by a link of a given rate."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple


class Host(NamedTuple):
    address: str
    prefix: tuple[str, ...]  # A command after this runs on the host.


LOOPBACK = Host("127.0.0.1", ())


def ip(command: str) -> None:
    subprocess.run(["ip", *command.split()], check=True)


@contextmanager
def linked_hosts(megabits: int) -> Iterator[list[Host]]:
    names = [f"cryptogen-{os.getpid()}-{end}" for end in "ab"]
    with ExitStack() as stack:
        for name in names:
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
        ip(f"-n {names[0]} link add name wire type veth peer name wire netns {names[1]}")
        hosts = []
        for number, name in enumerate(names, 1):
            hosts.append(Host(f"10.0.0.{number}", ("ip", "netns", "exec", name)))
            ip(f"-n {name} address add {hosts[-1].address}/24 dev wire")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set wire up")
            # A burst of 0.1 ms, so that time spent idle buys next to nothing.
            shape = f"rate {megabits}mbit burst {max(megabits * 13, 3100)} latency 200ms"
            ip(f"netns exec {name} tc qdisc add dev wire root tbf {shape}")
        yield hosts
