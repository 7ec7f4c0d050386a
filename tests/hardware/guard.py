"""Confines a process to loopback, and points the real client at a stand-in."""

import sys

TOKEN = "k3y-for-the-stand-in-0nly-7Qw9Zx2Lm5Vb8Nc4"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/dummy:dummy::"
PAID = INSTANCE.replace("dummy::", "paid::")
_LOOKUPS = ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr")
_SENDS = ("socket.connect", "socket.sendto", "socket.sendmsg")


class OffLoopback(BaseException):
    """Traffic that would leave loopback. The client would swallow an ordinary Exception."""


class Guard:
    """An audit hook that stops traffic off loopback while it is ``active``.

    Such a hook cannot be removed, so it is switched off for other tests. It passes all other audit
    events to the ``watcher``, if one is set.
    """

    def __init__(self):
        self.active = False
        self.watcher = None
        sys.addaudithook(self._audit)

    def _audit(self, event, args):
        if not self.active:
            return
        if event in _LOOKUPS:
            host = args[0]
        elif event in _SENDS or event == "socket.getnameinfo":
            host = args[-1][0] if isinstance(args[-1], tuple) else args[-1]
        else:
            if self.watcher:
                self.watcher(event, args)
            return
        if host != "127.0.0.1":
            raise OffLoopback(f"{event} {host!r}")


GUARD = Guard()


def environment(url):
    """Return the client's environment. Without the first six variables it would contact IBM."""
    return {
        "IAM_URL": url,
        "GLOBAL_SEARCH_URL": url,
        "GLOBAL_CATALOG_URL": f"{url}/catalog",
        "QISKIT_IBM_URL": f"{url}/experimental",
        "QISKIT_IBM_TOKEN": TOKEN,
        "QISKIT_IBM_INSTANCE": INSTANCE,
        "no_proxy": "*",
        "USAGE_DATA_OPT_OUT": "True",  # or the client walks the stack on every request
    }
