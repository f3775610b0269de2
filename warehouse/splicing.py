"""Joining Parquet files of one schema without decoding them, so that threads or machines can each write a part.

Row groups are copied as they are. Only the footer is written anew, with their new offsets, which no library offers.
It is in Thrift's compact protocol, and its fields are numbered in parquet.thrift of apache/parquet-format.
"""

import io
from typing import Any, BinaryIO

_MAGIC = b"PAR1"
_CHUNK_BYTES = 1 << 22
_TRUE, _FALSE, _I16, _I32, _I64, _BINARY, _LIST, _STRUCT = 1, 2, 4, 5, 6, 8, 9, 12
_LONG_LIST = 15  # A list's first byte holds any smaller size.
_NUM_ROWS, _ROW_GROUPS = 3, 4  # Of FileMetaData.
_COLUMNS, _GROUP_OFFSET, _ORDINAL = 1, 5, 7  # Of RowGroup.
_CHUNK_OFFSET, _COLUMN_METADATA, _PAGE_INDEX = 2, 3, 4  # Of ColumnChunk.
_PAGE_OFFSETS = (
    9,
    10,
    11,
    14,
)  # Of ColumnMetaData: its data, index and dictionary pages, and its Bloom filter.

Struct = dict[int, tuple[int, Any]]  # Each field's type and value, by its number.


class Splicer:
    """Writes the parts' rows to `file` in the order given. It is whole once `finish` has been called."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._rows = file, 0
        self._footer: Struct = {}
        self._groups: list[bytes] = []  # Encoded, which takes far less memory.
        file.write(_MAGIC)

    def append(self, part: BinaryIO) -> None:
        footer_end = part.seek(-8, io.SEEK_END)
        footer_start = part.seek(footer_end - int.from_bytes(part.read(4), "little"))
        self._footer = _read(io.BytesIO(part.read(footer_end - footer_start)), _STRUCT)
        shift = self._file.tell() - len(_MAGIC)
        for group in self._footer[_ROW_GROUPS][1][1]:
            _move(group, shift)
            self._groups.append(_encoded(_STRUCT, group))
        self._rows += self._footer[_NUM_ROWS][1]
        for start in range(part.seek(len(_MAGIC)), footer_start, _CHUNK_BYTES):
            self._file.write(part.read(min(_CHUNK_BYTES, footer_start - start)))

    def finish(self) -> None:
        own = {_NUM_ROWS: (_I64, self._rows), _ROW_GROUPS: (_LIST, (_STRUCT, self._groups))}
        footer = _encoded(_STRUCT, self._footer | own)
        self._file.write(footer + len(footer).to_bytes(4, "little") + _MAGIC)


def _move(group: Struct, shift: int) -> None:
    offsets = [(group, _GROUP_OFFSET)]
    for chunk in group[_COLUMNS][1][1]:
        if _PAGE_INDEX in chunk:
            raise ValueError("a Parquet file with a page index cannot be spliced")
        offsets += [(chunk, _CHUNK_OFFSET), *((chunk[_COLUMN_METADATA][1], field) for field in _PAGE_OFFSETS)]
    for owner, field in offsets:
        if field in owner and owner[field][1]:  # 0 stands for none.
            owner[field] = (_I64, owner[field][1] + shift)
    group.pop(_ORDINAL, None)  # Only encryption needs it.


def _read(text: BinaryIO, kind: int) -> Any:
    """A list comes as its items' type and its items. A field's truth is in its type."""
    if kind in (_I16, _I32, _I64):
        zigzag = _read_unsigned(text)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == _BINARY:
        return text.read(_read_unsigned(text))
    if kind == _LIST:
        size, item = divmod(text.read(1)[0], 16)
        return item, [_read(text, item) for _ in range(_read_unsigned(text) if size == _LONG_LIST else size)]
    if kind != _STRUCT:
        raise ValueError(f"a Parquet footer holds Thrift type {kind}")
    fields, number = {}, 0
    while head := text.read(1)[0]:
        step, kind = divmod(head, 16)
        number = number + step if step else _read(text, _I16)
        fields[number] = (kind, None if kind in (_TRUE, _FALSE) else _read(text, kind))
    return fields


def _read_unsigned(text: BinaryIO) -> int:
    value = shift = 0
    while (byte := text.read(1)[0]) >= 128:
        value, shift = value | (byte - 128) << shift, shift + 7
    return value | byte << shift


def _encoded(kind: int, value: Any) -> bytes:
    if kind in (_TRUE, _FALSE):
        return b""
    if kind == _BINARY:
        return _unsigned(len(value)) + value
    if kind == _LIST:
        item, items = value
        size = min(len(items), _LONG_LIST)
        head = bytes([16 * size + item]) + (_unsigned(len(items)) if size == _LONG_LIST else b"")
        return head + b"".join(_encoded(item, entry) for entry in items)
    if kind != _STRUCT:
        return _unsigned((value << 1) ^ (value >> 63))
    if isinstance(value, bytes):
        return value
    parts, previous = [], 0
    for number, (own_kind, own) in value.items():
        is_near = 0 < number - previous < 16
        head = (
            bytes([16 * (number - previous) + own_kind])
            if is_near
            else bytes([own_kind]) + _encoded(_I16, number)
        )
        parts += [head, _encoded(own_kind, own)]
        previous = number
    return b"".join(parts) + b"\0"


def _unsigned(value: int) -> bytes:
    digits = bytearray()
    while value >= 128:
        digits.append(value & 127 | 128)
        value >>= 7
    digits.append(value)
    return bytes(digits)
