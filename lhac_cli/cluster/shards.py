"""The client's side of the shards: ask them all, add up in order, and replace one that is lost."""

from __future__ import annotations

import asyncio
import pickle
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import count
from operator import add
from typing import Any, NamedTuple
from weakref import finalize

from lhac_cli.cluster.connection import POLL_SECONDS, Cluster
from lhac_cli.cluster.holder import Derivation, Holder
from lhac_cli.errors import InputError

_MOST_LOSSES = 3  # of one shard, in a row
_BYTES_IN_FLIGHT = 2**26


class _Post(NamedTuple):
    """Where a shard is now."""

    address: str
    future: Any
    actor: Any


class _Lost(Exception):
    pass


@dataclass
class _Shard:
    post: _Post
    # Every stage of its loading, with the report that it gave.
    history: list[tuple[tuple[Any, ...], bytes]] = field(default_factory=list)


class Shards:
    """One for each worker present at the start. Their order never changes, wherever they move."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.trips = self.bytes = 0
        self._moving = threading.Lock()
        self._keys = count()
        self._obsolete: deque[int] = deque()
        posts = [self._post(*worker) for worker in cluster.workers().items()]
        self._shards = [_Shard(post) for post in posts]

    def __len__(self) -> int:
        return len(self._shards)

    def advance(self, stage: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Take each shard through a stage of loading, with arguments of its own."""
        steps = [(Holder.advance, stage, *each) for each in arguments]
        reports = []
        for shard, step, reply in zip(
            self._shards, steps, self._replies(map(pickle.dumps, steps)), strict=True
        ):
            reports.append(_opened(reply))
            shard.history.append((step, reply))
        return reports

    def keep(self, wanted: Sequence[bool]) -> None:
        self._shards = [shard for shard, want in zip(self._shards, wanted, strict=True) if want]

    def derive(
        self, parent: Derivation | None, make: Callable[..., Any], *arguments: Any
    ) -> Derivation:
        """Workers make the object when first asked about it, and drop it with this recipe."""
        derivation = Derivation(next(self._keys), parent, make, arguments)
        finalize(derivation, self._obsolete.append, derivation.key)
        return derivation

    def each(
        self, subject: Derivation | None, ask: Callable[..., Any], *arguments: Any, size: int = 0
    ) -> Iterator[Any]:
        """`ask(subject, *arguments)` on every shard, in one round trip unless `size`, the bytes
        of an answer, is so large that the client must take them a few at a time."""
        with self._moving:
            obsolete = [self._obsolete.popleft() for _ in range(len(self._obsolete))]
        request = pickle.dumps((Holder.query, obsolete, subject, ask, *arguments))
        return map(_opened, self._replies(iter([request] * len(self)), size))

    def total(
        self, subject: Derivation | None, ask: Callable[..., Any], *arguments: Any, size: int = 0
    ) -> Any:
        return reduce(add, self.each(subject, ask, *arguments, size=size))

    def one(self, at: int, ask: Callable[..., Any], *arguments: Any) -> Any:
        shard, request = self._shards[at], pickle.dumps((Holder.query, [], None, ask, *arguments))
        return _opened(self._collect(shard, request, *self._send(shard.post, request)))

    def _replies(self, requests: Iterator[bytes], size: int = 0) -> Iterator[bytes]:
        self.trips += 1
        window = max(2, _BYTES_IN_FLIGHT // max(size, 1))
        due: deque[tuple[Any, ...]] = deque()
        for shard, request in zip(self._shards, requests, strict=True):
            if len(due) == window:
                yield self._collect(*due.popleft())
            due.append((shard, request, *self._send(shard.post, request)))
        while due:
            yield self._collect(*due.popleft())

    def _collect(self, shard: _Shard, request: bytes, post: _Post, call: Any) -> bytes:
        for _ in range(_MOST_LOSSES):
            try:
                if call is None:
                    post, call = self._send(self._moved(shard, post), request)
                reply = self._wait(post, call)
            except _Lost:
                call = None
            else:
                self.bytes += len(request) + len(reply)
                return reply
        raise InputError(
            f"{self.cluster.address}: {_MOST_LOSSES} workers in a row died with one shard, "
            "probably for lack of memory; add workers, or give them more"
        )

    def _post(self, address: str, threads: int) -> _Post:
        from distributed import Actor

        client, named = self.cluster.client, "" if self.cluster.local else address
        future = client.submit(Holder, named, threads, actor=True, workers=[address], pure=False)
        with client.as_current():  # `future.result()` would tie it to the process's default client
            return _Post(address, future, Actor(Holder, address, future.key))

    def _send(self, post: _Post, request: bytes) -> tuple[_Post, Any]:
        """The call is None if the worker is known to be gone."""
        while post.future.status == "pending" and post.address in self.cluster.present():
            time.sleep(0.005)
        try:
            return post, post.actor.answer(request) if post.future.status == "finished" else None
        except (RuntimeError, ValueError):  # it was lost in between
            return post, None

    def _wait(self, post: _Post, call: Any) -> bytes:
        while call is not None and post.future.status == "finished":
            try:
                return call.result(POLL_SECONDS)
            except (TimeoutError, asyncio.TimeoutError):
                self.cluster.check()
            except (OSError, KeyError):  # the connection broke, or a closing worker let go
                break
        raise _Lost

    def _moved(self, shard: _Shard, lost: _Post) -> _Post:
        """Load the shard again on the least busy worker, unless another thread just has."""
        with self._moving:
            if shard.post is lost:
                post = self._post(*self._successor(lost))
                for step, report in shard.history:
                    reply = self._wait(*self._send(post, pickle.dumps(step)))
                    _opened(reply)
                    if reply != report:
                        raise InputError(
                            "a data file changed during the run, or differs between workers; "
                            "run again on files that stay as they are"
                        )
                shard.post = post
            return shard.post

    def _successor(self, lost: _Post) -> tuple[str, int]:
        for _ in range(20):  # the scheduler may hear of a death a moment after we do
            if lost.address not in self.cluster.present():
                break
            time.sleep(0.05)
        workers = self.cluster.workers()
        load = Counter(shard.post.address for shard in self._shards)
        return min(workers.items(), key=lambda each: (each[0] == lost.address, load[each[0]]))


def _opened(reply: bytes) -> Any:
    if isinstance(answer := pickle.loads(reply), Exception):
        raise answer
    return answer
