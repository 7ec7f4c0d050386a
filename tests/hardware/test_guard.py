"""The guard that keeps these tests on loopback. Its audit events are raised without a socket."""

import sys

import pytest

from tests.hardware.guard import OffLoopback


@pytest.mark.parametrize(
    "event",
    [
        ("socket.getaddrinfo", "host.invalid", 443, 0, 0, 0),
        ("socket.gethostbyname", "host.invalid"),
        ("socket.connect", None, ("192.0.2.1", 443)),
        ("socket.sendto", None, ("192.0.2.1", 53)),
    ],
)
def test_the_guard_stops_all_but_loopback(ibm, event):
    sys.audit("socket.connect", None, ("127.0.0.1", 1))
    with pytest.raises(OffLoopback):
        sys.audit(*event)
    assert not issubclass(OffLoopback, Exception)
