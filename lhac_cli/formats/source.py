"""The one way into a file: opened, unpacked, decoded, and cut into chunks of whole lines."""

from __future__ import annotations

import codecs
import os
import stat
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from typing import NamedTuple

import numpy as np

from lhac_cli.errors import InputError
from lhac_cli.formats.unpack import Content, Stream, unpack, unreadable
from lhac_cli.memory import available, require

Path = str | os.PathLike[str]

CHUNK_BYTES = 2**20
# Kernels load eight bytes at a time and never test for the end: this stops them.
PADDING = b"\n" + bytes(8)
_BYTES_TO_PARSE_A_BYTE = 8


class Place(NamedTuple):
    source: Source
    line: int

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source.name}:{self.number()}: {message}")

    def number(self) -> int:
        return self.source.lines_before() + self.line


class Chunk(NamedTuple):
    """Whole lines, each ended by LF alone, and then eight zero bytes."""

    text: bytes
    start: Place
    lines: int

    @property
    def size(self) -> int:
        return len(self.text) - len(PADDING) + 1

    @property
    def array(self) -> np.ndarray:
        return np.frombuffer(self.text, np.uint8)

    def place(self, offset: int) -> Place:
        return Place(self.start.source, self.start.line + self.text.count(b"\n", 0, offset))


class Source:
    """An open input. It is read once, so a pipe will do; `lines` looks ahead without consuming."""

    def __init__(
        self, name: str, content: Content, max_memory: int | None, size: int | None = None
    ) -> None:
        self.name, self.content, self.max_memory = name, content, max_memory
        self.lines_before: Callable[[], int] = int  # not zero for a byte range
        self._size = size
        self._ahead: deque[Chunk] = deque()
        self._tail = b""
        self._line = 1
        self._allowed = max_memory
        if content.stream.peek(3) == codecs.BOM_UTF8:
            content.stream.read(3)

    def error(self, message: str, line: int | None = None) -> InputError:
        if line is None:
            return InputError(f"{self.name}: {message}")
        return Place(self, line).error(message)

    def require(self, needed: float, what: str) -> None:
        require(needed, self.max_memory, f"{self.name}: {what}")

    def require_so_far(self, needed: int) -> None:
        """Refuse once the part read needs too much, with an estimate for the whole file."""
        if self._allowed is None and needed > 2**24:
            self._allowed = available()  # asked once: what we keep is gone from later answers
        if self._allowed is not None and needed > self._allowed:
            whole = needed * max(1, (self._size or 0) / self.content.stream.consumed)
            what = "reading it" if self._size else "the part read so far"
            remedy = "raise --max-memory" if self.max_memory else "use a larger machine"
            require(whole, self._allowed, f"{self.name}: {what}", remedy)

    def lines(self) -> Iterator[tuple[int, bytes]]:
        """The lines not yet consumed, with their numbers."""
        for position in count():
            if position == len(self._ahead):
                if (fresh := self._read_chunk()) is None:
                    return
                self._ahead.append(fresh)
                self.require_so_far((position + 1) * CHUNK_BYTES if position else 0)
            chunk, start = self._ahead[position], 0
            for number in range(chunk.start.line, chunk.start.line + chunk.lines):
                end = chunk.text.index(b"\n", start)
                yield number, chunk.text[start:end]
                start = end + 1

    def ahead(self, line: int) -> bytes:
        """The text from `line` to the end of its chunk, which `lines` has reached."""
        chunk = [chunk for chunk in self._ahead if chunk.start.line <= line][-1]
        return chunk.text.split(b"\n", line - chunk.start.line)[-1]

    def skip_to(self, line: int) -> None:
        """Consume the lines before `line`."""
        while (chunk := self.next_chunk()) is not None:
            skipped = line - chunk.start.line
            if skipped < chunk.lines:
                text = chunk.text.split(b"\n", skipped)[-1]
                self._ahead.appendleft(Chunk(text, Place(self, line), chunk.lines - skipped))
                return

    def next_chunk(self, quoted: bool = False) -> Chunk | None:
        """Consume a chunk. With `quoted`, it does not end between a pair of double quotes."""
        chunk = self._ahead.popleft() if self._ahead else self._read_chunk()
        if chunk is None or not quoted or b'"' not in chunk.text:
            return chunk
        parts, quotes = [chunk], chunk.text.count(b'"')
        while quotes % 2 and (more := self.next_chunk()) is not None:
            parts.append(more)
            quotes += more.text.count(b'"')
            self.require_so_far(len(parts) * CHUNK_BYTES * _BYTES_TO_PARSE_A_BYTE)
        text = b"".join([*(part.text[: part.size] for part in parts[:-1]), parts[-1].text])
        return Chunk(text, chunk.start, sum(part.lines for part in parts))

    def has_more(self) -> bool:
        return bool(self._ahead or self._tail or self.content.stream.peek(1))

    def _read_chunk(self) -> Chunk | None:
        parts: list[bytes | memoryview] = [self._tail]
        self._tail = b""
        while data := self.content.stream.read(CHUNK_BYTES):
            # A CR at the very end may be half of a CRLF.
            end = data.rfind(b"\n")
            end = data.rfind(b"\r", 0, -1) if end < 0 else end
            if end >= 0 and len(data) == CHUNK_BYTES:
                parts.append(memoryview(data)[:end])
                self._tail = data[end + 1 :]
                if data[end] == ord("\r"):
                    parts.append(b"\r")
                break
            parts.append(data)
            if len(parts) > 2:
                self.require_so_far(len(parts) * CHUNK_BYTES * _BYTES_TO_PARSE_A_BYTE)
        else:
            if not any(parts):
                return None
            parts = [b"".join(parts).removesuffix(b"\x1a").removesuffix(b"\n")]
        text = b"".join([*parts, PADDING])
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        lines = int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
        self._line += lines
        return Chunk(text, Place(self, self._line - lines), lines)


def decode(text: bytes) -> str:
    """UTF-8 where that is valid; otherwise the Western code page of old and Windows programs."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return text.decode(encoding)
        except UnicodeDecodeError:
            continue
    return text.decode("latin-1")


def shown(text: bytes | str) -> str:
    """Text from a file, short and with its control characters escaped, for a message."""
    text = decode(text[:200]) if isinstance(text, bytes) else text
    return repr(text if len(text) <= 40 else text[:37] + "...")


@contextmanager
def opened(path: Path, max_memory: int | None = None) -> Iterator[Source]:
    """Open a file, a pipe, or standard input for `-`."""
    is_stdin = os.fspath(path) == "-"
    name = "stdin" if is_stdin else os.fspath(path)
    with ExitStack() as stack:
        try:
            # Unbuffered: a buffer's lock would hold up the exit while a thread waits on a pipe.
            file = stack.enter_context(open(0 if is_stdin else path, "rb", 0, closefd=not is_stdin))
            status = os.fstat(file.fileno())
        except (OSError, ValueError) as error:
            raise unreadable(name, error) from error
        content = unpack(file, name, max_memory, stack)
        sized = content.plain and stat.S_ISREG(status.st_mode)
        yield Source(name, content, max_memory, status.st_size if sized else None)


@contextmanager
def opened_range(path: Path, start: int, stop: int, max_memory: int | None) -> Iterator[Source]:
    """The lines of a plain file that begin at an offset from `start` up to, not at, `stop`."""
    name = os.fspath(path)

    def line_start(offset: int) -> int:
        file.seek(max(offset - 1, 0))
        while offset and (part := file.readline(CHUNK_BYTES)) and not part.endswith(b"\n"):
            pass
        return file.tell()

    def lines_before() -> int:
        with opened_range(path, 0, start, max_memory) as earlier:
            return sum(chunk.lines for chunk in iter(earlier.next_chunk, None))

    with ExitStack() as stack:
        try:
            file = stack.enter_context(open(path, "rb"))
            end, begin = line_start(stop), line_start(start)
        except OSError as error:
            raise unreadable(name, error) from error
        stream = Stream(lambda size: file.read(max(0, min(size, end - file.tell()))), name)
        source = Source(name, Content(stream, plain=True), max_memory, end - begin)
        source.lines_before = lines_before
        yield source
