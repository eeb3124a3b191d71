"""Link one x86-64 ELF object into a flat image. Whatever it does not know, it refuses."""

from __future__ import annotations

import struct
from collections import namedtuple

from lhac_cli.native import image

Section = namedtuple("Section", "name type flags address offset size link info align entry_size")
Symbol = namedtuple("Symbol", "name info other section value size")

_PROGRAM_BITS, _SYMBOLS, _RELOCATIONS = 1, 2, 4
_ALLOCATED = 2
_ABSOLUTE, _RELATIVE, _THROUGH_TABLE = {1}, {2, 4}, {9, 41, 42}
_JUMP_THROUGH_NEXT_WORD = b"\xff\x25\x02\x00\x00\x00\x90\x90"


def link(elf: bytes, entry: str) -> bytes:
    (table_at,), (count,) = struct.unpack_from("<Q", elf, 40), struct.unpack_from("<H", elf, 60)
    headers = elf[table_at : table_at + 64 * count]
    sections = [Section(*fields) for fields in struct.iter_unpack("<IIQQQQIIQQ", headers)]

    def content(section: Section) -> bytes:
        return elf[section.offset : section.offset + section.size]

    (table,) = (section for section in sections if section.type == _SYMBOLS)
    symbols = [Symbol(*fields) for fields in struct.iter_unpack("<IBBHQQ", content(table))]
    strings = content(sections[table.link])
    names = [strings[each.name : strings.index(0, each.name)].decode() for each in symbols]

    memory, patches = bytearray(), []

    def append(data: bytes, align: int) -> int:
        memory.extend(bytes(-len(memory) % max(align, 1)) + data)
        return len(memory) - len(data)

    starts = {
        number: append(content(section), section.align)
        for number, section in enumerate(sections)
        if section.type == _PROGRAM_BITS and section.flags & _ALLOCATED
    }

    def place(number: int) -> int:
        """Where a symbol is in the image; for a C function, a jump to it."""
        if symbols[number].section:
            return starts[symbols[number].section] + symbols[number].value
        image.c_function(names[number])
        stub = append(_JUMP_THROUGH_NEXT_WORD + bytes(8), 16)
        patches.append((stub + 8, names[number]))
        return stub

    for section in sections:
        if section.type != _RELOCATIONS or section.info not in starts:
            continue
        for offset, kind, number, addend in struct.iter_unpack("<QIIq", content(section)):
            site, target = starts[section.info] + offset, place(number)
            if kind in _THROUGH_TABLE:
                target = append(struct.pack("<q", target), 8)
                patches.append((target, ""))
            if kind in _ABSOLUTE:
                struct.pack_into("<q", memory, site, target + addend)
                patches.append((site, ""))
            elif kind in _RELATIVE | _THROUGH_TABLE:
                struct.pack_into("<i", memory, site, target + addend - site)
            else:
                raise OSError(f"unknown relocation {kind}")
    return image.pack(bytes(memory), place(names.index(entry)), patches)
