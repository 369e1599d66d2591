"""Checks on the bytes of an HDF5 file, for faults that libhdf5 misreports or does not survive.

Global heaps and version 1 B-trees have no checksum. The library loops forever on a damaged heap,
and overflows its stack on a cyclic tree. The offsets are those of the HDF5 file format
specification, for 8-byte addresses.
"""

import graphlib
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from mmap import ACCESS_READ, mmap
from pathlib import Path

from refdlr.errors import FileFormatError
from refdlr.storage import files

SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: The signature of a global heap, and the size of its header and of each object's header.
_HEAP, _HEAP_HEADER_SIZE = b"GCOL\x01\x00\x00\x00", 16
#: Signature, node type, level, entry count, left sibling and right sibling.
_NODE_HEADER = struct.Struct("<4sBBHQQ")
#: Key sizes in bytes by node type: a group, or the chunks of a dataset with 1 to 32 axes.
_KEY_SIZES = {0: [8], 1: [16 + 8 * ndim for ndim in range(1, 33)]}
#: The offset of the end-of-file address, by superblock version.
_END_OFFSETS = {0: 40, 1: 44, 2: 28, 3: 28}
#: In a version 3 superblock: the offset of the consistency flags, and the bits of a writer.
_FLAGS_OFFSET, _WRITER_FLAGS = 11, 0b101


@contextmanager
def _map_file(path: files.PathLike) -> Iterator[mmap]:
    with Path(path).open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
        yield content


def validate_structure(path: files.PathLike) -> None:
    """Raise `FileFormatError` if a global heap or a B-tree would crash or hang libhdf5."""
    with _map_file(path) as content:
        if (offset := _find_broken_heap(content)) is not None:
            raise FileFormatError(
                f"{path} is damaged: the index of its heap is broken at byte {offset}"
            )
        try:
            graphlib.TopologicalSorter(_list_tree_edges(content)).prepare()
        except graphlib.CycleError as error:
            raise FileFormatError(
                f"{path} is damaged: the B-tree node at address {error.args[1][0]} is in a cycle"
            ) from None


def describe_failure(path: files.PathLike, error: Exception) -> str:
    """Return the message for an error of libhdf5, with the cause that the superblock shows."""
    with _map_file(path) as content:
        start, size = content.find(SIGNATURE), len(content)
        superblock = content[start : start + 64].ljust(64, b"\0")
    version = superblock[len(SIGNATURE)]
    if version == 3 and superblock[_FLAGS_OFFSET] & _WRITER_FLAGS:
        return (
            f"{path} is open for writing in another program, such as a SWMR writer; wait until it "
            "closes the file. If that program has crashed, run h5clear -s on the file"
        )
    end = struct.unpack_from("<Q", superblock, _END_OFFSETS.get(version, 0))[0]
    is_truncated = size < start + 64 or (version in _END_OFFSETS and end > size)
    return f"{path} is {'truncated' if is_truncated else 'damaged'}: {error}"


def _find_all(content: mmap, signature: bytes) -> Iterator[int]:
    offset = -1
    while (offset := content.find(signature, offset + 1)) >= 0:
        yield offset


def _find_broken_heap(content: mmap) -> int | None:
    """Return the offset of a heap object whose length is invalid, or None.

    Each object has an index and a size, and is padded to 8 bytes. Index 0 is the free space, whose
    size includes its header.
    """
    for start in _find_all(content, _HEAP):
        offset = start + _HEAP_HEADER_SIZE
        end = start + int.from_bytes(content[start + len(_HEAP) : offset], "little")
        # libhdf5 itself detects a heap that extends past the end of the file.
        while offset + _HEAP_HEADER_SIZE <= end <= len(content):
            index, size = struct.unpack_from("<H6xQ", content, offset)
            length = _HEAP_HEADER_SIZE + -(-size // 8) * 8 if index else size
            if not 0 < length <= end - offset:
                return offset
            offset += length
    return None


def _list_tree_edges(content: mmap) -> dict[int, list[int]]:
    """Return the children and the right sibling of each B-tree node, by address."""
    base = content.find(SIGNATURE)
    nodes = {
        offset - base: _NODE_HEADER.unpack_from(content, offset)
        for offset in _find_all(content, b"TREE")
        if offset + _NODE_HEADER.size <= len(content) and content[offset + 4] in _KEY_SIZES
    }

    def list_children(address: int, entry_count: int, key_size: int) -> list[int]:
        first, stride = base + address + _NODE_HEADER.size + key_size, key_size + 8
        offsets = range(first, first + entry_count * stride, stride)
        children = (int.from_bytes(content[k : k + 8], "little") for k in offsets)
        return [child for child in children if child in nodes]

    edges = {}
    for address, (_, node_type, level, entry_count, _, right_sibling) in nodes.items():
        # A node does not store its key size. With the true one, every entry points to a node.
        candidates = (list_children(address, entry_count, size) for size in _KEY_SIZES[node_type])
        edges[address] = [right_sibling, *(max(candidates, key=len) if level else [])]
    return edges
