from dataclasses import replace
from functools import cache

import pytest

from benchmarks.pairs import plan_pair
from qinv_hw.config import load_config


@cache
def _planned(protocol, backend):
    settings = load_config({"protocol": protocol, "backend": backend}).settings
    return plan_pair(protocol, backend, settings).experiments[-1]


@pytest.fixture
def planned():
    """Give a function that plans a protocol's default experiment, and replaces some fields."""
    return lambda protocol, backend, **fields: replace(_planned(protocol, backend), **fields)
