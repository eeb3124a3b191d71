"""svmlight and LIBSVM text: `label index:value ...`, one row a line."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from lhac_cli.formats.assemble import Block, make_block
from lhac_cli.formats.chunks import Workspace, map_chunks
from lhac_cli.formats.labels import Labels, settle_labels
from lhac_cli.formats.scan import (
    COLON,
    HASH,
    NEWLINE,
    POINT,
    SPACE,
    TAB,
    ZERO,
    byte,
    deferred,
    deferred_offsets,
    is_digit,
    line_end,
    scan_number,
)
from lhac_cli.formats.source import Chunk, Place, Source, decode, shown
from lhac_cli.formats.words import complaint, to_number, trimmed
from lhac_cli.native import F64, I64, U8, helper, kernel
from lhac_cli.native.intrinsics import load_u64

_QID = int.from_bytes(b"qid:", "little")
_LARGEST_INDEX = 2**63 - 1
_TOKEN = re.compile(rb"[^ \t\n#]*")
_LABEL = re.compile(rb"[-+.0-9]+(?=#)|[^ \t\n]*")


class Rows(NamedTuple):
    """The rows of one chunk."""

    block: Block
    labels: Labels | None
    start: Place


def parse_svmlight(source: Source, need_labels: bool) -> list[Rows]:
    pieces = map_chunks(source, lambda chunk, space: _parse(chunk, space, need_labels))
    return [piece for piece in pieces if piece is not None]


def unlabelled(place: Place) -> Exception:
    return place.error("the row has no label; begin every row with one")


@helper
def _ends_token(code: np.int64) -> bool:
    return (code == SPACE) | (code == NEWLINE) | (code == TAB) | (code == HASH)


@kernel
def _scan_rows(
    text: U8, size: int, starts: I64, ends: I64, indices: I64, values: F64, tally: I64
) -> int:
    """Read the pairs. Returns the offset of a token that is not one, or -1.

    A row's label is left at `starts[row]`, or its start is -1 - offset if it has none. Its pairs
    end at `ends[row + 1]`. `tally` gets the rows, the pairs, and whether any are out of order.
    """
    at = rows = pairs = unordered = 0
    fault = -1
    ends[0] = 0
    while at < size and fault < 0:
        previous, in_row = -1, False
        while True:
            code = byte(text, at)
            if code == SPACE or code == TAB:
                at += 1
                continue
            if code == NEWLINE or code == HASH:
                break
            start, index = at, 0
            while is_digit(byte(text, at)):
                index = 10 * index + int(byte(text, at) - ZERO)
                at += 1
            is_pair = at > start and byte(text, at) == COLON
            if not is_pair:
                is_qid = load_u64(text, start) & np.uint64(0xFFFFFFFF) == np.uint64(_QID)
                if in_row and not is_qid:
                    fault = start
                    break
                if not in_row:
                    starts[rows], in_row = -1 - start if is_qid else start, True
                # A word may hold a #, as in C#; after a digit, one begins a comment.
                while not _ends_token(byte(text, at)) or (
                    byte(text, at) == HASH and not is_digit(byte(text, at - 1))
                ):
                    at += 1
                continue
            if not in_row:
                starts[rows], in_row = -1 - start, True
            # Nineteen digits cannot wrap around to a positive number.
            if at - start > 18 and (index < 0 or _significant(text, start, at) > 19):
                fault = start
                break
            value, at = scan_number(text, at + 1, POINT)
            if value != value or not _ends_token(byte(text, at)):
                value = deferred(start)
                while not _ends_token(byte(text, at)):
                    at += 1
            indices[np.uint64(pairs)], values[np.uint64(pairs)] = index, value
            pairs += 1
            unordered |= int(index <= previous)
            previous = index
            at += int(byte(text, at) == SPACE)
        if in_row:
            rows += 1
            ends[rows] = pairs
        at = line_end(text, at) + 1
    tally[0], tally[1], tally[2] = rows, pairs, unordered
    return fault


@helper
def _significant(text: U8, start: int, end: int) -> int:
    while byte(text, start) == ZERO:
        start += 1
    return end - start


@kernel
def _scan_labels(text: U8, starts: I64, labels: F64) -> int:
    """The labels that are plain numbers; NaN for the others."""
    for row in range(len(starts)):
        value, end = scan_number(text, starts[row], POINT)
        labels[row] = value if _ends_token(byte(text, end)) else np.nan
    return 0


def _parse(chunk: Chunk, space: Workspace, need_labels: bool) -> Rows | None:
    starts = space.scratch("starts", chunk.lines, np.int64)
    ends = space.scratch("ends", chunk.lines + 1, np.int64)
    most_pairs = chunk.size // 3 + 1  # the shortest is "1: "
    indices = space.scratch("indices", most_pairs, np.int64)
    values = space.scratch("values", most_pairs, np.float64)
    tally = np.zeros(3, np.int64)
    fault = _scan_rows(chunk.array, chunk.size, starts, ends, indices, values, tally)
    rows, pairs, unordered = tally.tolist()
    if rows == 0:
        return None
    starts, ends, indices, values = starts[:rows], ends[: rows + 1], indices[:pairs], values[:pairs]
    labelled = starts >= 0
    starts = np.where(labelled, starts, -1 - starts)
    if not labelled.all() and (need_labels or labelled.any()):
        raise unlabelled(chunk.place(starts[np.argmin(labelled)]))
    labels = _read_labels(chunk, starts, space) if labelled[0] else None
    _settle_values(chunk, values)
    if fault >= 0:
        raise chunk.place(fault).error(_not_a_pair(_token(chunk, fault)))
    if unordered:
        _refuse_repeats(chunk, starts, ends, indices)
    return Rows(make_block(ends, indices, values, space), labels, chunk.place(starts[0]))


def _token(chunk: Chunk, offset: int, pattern: re.Pattern[bytes] = _TOKEN) -> str:
    return decode(pattern.match(chunk.text, offset)[0])  # type: ignore[index]


def _read_labels(chunk: Chunk, starts: np.ndarray, space: Workspace) -> Labels:
    def text_of(row: int) -> str:
        text = trimmed(_token(chunk, starts[row], _LABEL))
        if "," in text:
            raise chunk.place(starts[row]).error(
                f"{shown(text)} is a multilabel list, and lhac fits one label per row; "
                "write a file for each label (or, for a decimal comma, a point)"
            )
        if not text.isprintable():
            raise chunk.place(starts[row]).error(
                f"the label {shown(text)} holds an invisible character; remove it"
            )
        return text

    values = space.allocate(len(starts), np.float64)
    _scan_labels(chunk.array, starts, values)
    return settle_labels(values, text_of, lambda row: chunk.place(starts[row]))


def _settle_values(chunk: Chunk, values: np.ndarray) -> None:
    slots = np.flatnonzero(np.isnan(values))
    for slot, offset in zip(slots.tolist(), deferred_offsets(values[slots]), strict=True):
        index, _, text = _token(chunk, offset).partition(":")
        value = to_number(text)
        if not text:
            raise chunk.place(offset).error(
                f"feature {index[-19:]} has no value; is the file cut off? Write index:value"
            )
        if fault := complaint(text, value):
            raise chunk.place(offset).error(f"feature {index[-19:]}: {fault}")
        values[slot] = value


def _not_a_pair(token: str) -> str:
    if re.match(r"[0-9]+:", token):
        return f"the index in {shown(token)} is past {_LARGEST_INDEX}; hash to 63 bits or fewer"
    if ":" in token:
        return f"the index in {shown(token)} is not valid; use digits only, counting from 0 or 1"
    return f"{shown(token)} is not an index:value pair; is the file cut off or damaged?"


def _refuse_repeats(
    chunk: Chunk, starts: np.ndarray, ends: np.ndarray, indices: np.ndarray
) -> None:
    features, ranks = np.unique(indices, return_inverse=True)
    keys = np.sort(np.repeat(np.arange(len(starts)), np.diff(ends)) * len(features) + ranks)
    repeats = keys[1:][keys[1:] == keys[:-1]]
    if len(repeats):
        row, rank = divmod(int(repeats[0]), len(features))
        raise chunk.place(starts[row]).error(
            f"feature {features[rank]} appears twice; keep one value per feature"
        )
