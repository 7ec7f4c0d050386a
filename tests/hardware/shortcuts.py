"""Slow steps on which no hardware test depends, and which they therefore skip."""

import os
import ssl


def take_shortcuts(patch):
    """Skip those steps, given a function such as ``setattr`` with which to replace them."""
    # The client reads every root certificate twice for each sign-in. The stand-in has no TLS, and
    # without certificates no other server is trusted.
    patch(ssl.SSLContext, "load_verify_locations", lambda *args, **options: None)
    # A killed process loses no data that it has written. Only a power cut would.
    patch(os, "fsync", lambda descriptor: None)
