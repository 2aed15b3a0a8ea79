"""The payload of `shipping` on a Dask cluster.

A plugin reaches every worker, also one that joins or restarts later. Scattered data would die with
its worker, and would draw the tasks to wherever it lies.
"""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import distributed


class _Hold(distributed.WorkerPlugin):
    def __init__(self, payload: Sequence[Any]) -> None:
        self.payload = payload


@contextmanager
def on_every_worker(client: Any, payload: Sequence[Any]) -> Iterator[Callable[[], Any]]:
    name = f"frolov-{uuid.uuid4().hex}"
    client.register_plugin(_Hold(payload), name=name)
    try:
        yield partial(_held, name)
    finally:
        with suppress(Exception):  # a cluster that is gone holds nothing, and the result stands
            client.unregister_worker_plugin(name)


def _held(name: str) -> Any:
    plugin = distributed.get_worker().plugins[name]
    assert isinstance(plugin, _Hold)
    return plugin.payload
