"""Ports on the loopback address, for the servers that pvarflow starts."""

import socket


def in_use(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
