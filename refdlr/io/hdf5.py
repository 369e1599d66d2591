"""Reading HDF5 so that every fault names its file and group."""

from collections.abc import Iterator
from contextlib import contextmanager

import h5py
import numpy as np
from h5py import Dataset, Group

from refdlr.core.protocols import Array, Number
from refdlr.errors import FileFormatError
from refdlr.io import hdf5_integrity
from refdlr.reference.arithmetic import to_text
from refdlr.reference.linalg.balls import each
from refdlr.storage import files

#: Bytes in one dataset, once it is unpacked.
MAX_BYTES = 2 << 30
#: libhdf5 follows at most this many soft links in one path.
_MAX_SOFT_LINKS = 16
#: Links can give a few groups exponentially many paths. This many extra paths are listed.
MAX_ALIASES = 20_000
_CHECKSUM_BYTES = 4
#: Common filters by their registered numbers, for files that do not name them.
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "bitshuffle", 32015: "Zstandard"}


def is_hdf5(path: files.PathLike) -> bool:
    """Whether the file starts as HDF5 does, however damaged the rest is."""
    with files.check_readable(path).open("rb") as stream:
        start = stream.read(len(hdf5_integrity.SIGNATURE))
    return start == hdf5_integrity.SIGNATURE or bool(h5py.is_hdf5(path))


@contextmanager
def opened(path: files.PathLike) -> Iterator[Group]:
    """The root group."""
    if not is_hdf5(path):
        raise FileFormatError(f"{path} is not an HDF5 file")
    hdf5_integrity.validate_structure(path)
    try:
        with h5py.File(path, "r") as root:
            yield root
    except BlockingIOError:
        raise FileFormatError(f"{path} is being written by another program; wait for it") from None
    except (OSError, RuntimeError, KeyError) as error:
        raise FileFormatError(hdf5_integrity.describe_failure(path, error)) from None


def fault(node: Group | Dataset, message: str) -> FileFormatError:
    """An error about a group or a dataset."""
    return FileFormatError(f"{node.file.filename}, group {node.name}: {message}")


def list_groups(root: Group) -> tuple[list[Group], dict[str, str]]:
    """List every group under each of its paths, following soft links within the file.

    The second result has the links that were not followed, with the reason for each.
    """
    found, skipped_links = [], {}
    visited, pending = set(), [(root, frozenset({root.id}))]
    while pending:
        group, ancestors = pending.pop()
        found.append(group)
        visited.add(group.id)
        if len(found) - len(visited) > MAX_ALIASES:
            raise fault(root, f"its links give more than {MAX_ALIASES} additional paths to groups")
        for name in reversed(list(group)):
            try:
                _resolve_link(group, name)
            except FileFormatError as error:
                skipped_links[f"{group.name}/{name}".lstrip("/")] = str(error)
                continue
            member = group[name]
            if isinstance(member, Group) and member.id not in ancestors:
                pending.append((member, ancestors | {member.id}))
    return found, skipped_links


def groups(root: Group) -> list[Group]:
    """List every group in the file."""
    return list_groups(root)[0]


def _resolve_link(group: Group, name: str) -> None:
    """Raise unless the member `name` leads to an object of this file, by hard and soft links."""
    node, components, link_count = group, [name], 0
    while components:
        component = components.pop()
        link = node.get(component, getlink=True) if isinstance(node, Group) else None
        if isinstance(link, h5py.ExternalLink):
            raise fault(
                group,
                f"{name} is a link to {link.path} in another file, {link.filename}; external links "
                "are not followed, so read that file",
            )
        link_count += isinstance(link, h5py.SoftLink)
        if link is None or link_count > _MAX_SOFT_LINKS:
            raise fault(group, f"{name} is a soft link that is dangling or cyclic")
        if isinstance(link, h5py.SoftLink):
            node = node.file["/"] if link.path.startswith("/") else node
            components += [part for part in link.path.split("/")[::-1] if part not in ("", ".")]
        else:
            node = node[component]


def name_of(group: Group) -> str:
    """The path of a group, without the leading slash."""
    return str(group.name).lstrip("/") or "/"


def attribute(node: Group | Dataset, name: str) -> str:
    """An attribute as text; empty if it is absent."""
    return _text(node.attrs.get(name, ""))


def child(group: Group, name: str, kind: type = Group) -> Group | Dataset:
    """A member that must be there. Links to other files are not followed."""
    if name in group:
        _resolve_link(group, name)
    member = group.get(name)
    if not isinstance(member, kind):
        raise fault(group, f"the {kind.__name__.lower()} {name} is missing")
    return member


def _content(group: Group, name: str) -> tuple[Dataset, Array]:
    dataset = child(group, name, Dataset)
    if dataset.shape is None or dataset.external or dataset.is_virtual:
        raise fault(group, f"{name} is not stored in this file")
    size = np.prod(dataset.shape, dtype=float) * dataset.dtype.itemsize
    if size > MAX_BYTES:
        raise fault(group, f"{name} is too large: {size / 2**30:.3g} GiB, and the limit is 2 GiB")
    if dataset.fletcher32 and dataset.size and not _has_all_chunks(dataset):
        raise fault(group, f"{name} is damaged: the index of its chunks is broken")
    try:
        return dataset, np.asarray(dataset[()])
    except OSError as error:
        if lacking := _lacking_filter(dataset):
            raise fault(
                group,
                f"{name} needs the HDF5 filter {lacking}, which is not installed. Install it, as "
                "from hdf5plugin, and set HDF5_PLUGIN_PATH; or save the file with gzip",
            ) from None
        raise fault(group, f"{name} is damaged: {error}") from None


def _has_all_chunks(dataset: Dataset) -> bool:
    """Checksums do not cover the index. HDF5 reads a lost chunk as 0, and dies of an empty one."""
    chunks = [dataset.id.get_chunk_info(k) for k in range(dataset.id.get_num_chunks())]
    whole = {chunk.chunk_offset for chunk in chunks if chunk.size > _CHECKSUM_BYTES}
    return all(tuple(s.start for s in place) in whole for place in dataset.iter_chunks())


def _lacking_filter(dataset: Dataset) -> str:
    """The number and the name of a filter that the dataset needs and HDF5 lacks, if any."""
    properties = dataset.id.get_create_plist()
    for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return (
                f"{code} ({title})" if (title := _text(name) or _FILTERS.get(code)) else str(code)
            )
    return ""


def numbers(group: Group, name: str, ndim: int | None = None) -> Array:
    """A dataset of finite numbers. TRIQS's pairs of reals become complex."""
    dataset, array = _content(group, name)
    if array.dtype.kind not in "biufc":
        raise fault(group, f"{name} holds {array.dtype}, not numbers")
    if "__complex__" in dataset.attrs and array.dtype.kind != "c":
        if array.shape[-1:] != (2,):
            raise fault(group, f"{name} is marked complex, but has the shape {array.shape}")
        array = np.asarray(array[..., 0] + 1j * array[..., 1])
    if ndim is not None and (array.ndim != ndim or array.dtype.kind == "c"):
        raise fault(group, f"{name} has the shape {array.shape}; it must be real, with {ndim} axes")
    if not np.isfinite(array).all():
        raise fault(group, f"{name} holds NaN or an infinity")
    return array


def positive(group: Group, name: str) -> float:
    """One number above zero."""
    value = float(numbers(group, name, 0))
    if value <= 0:
        raise fault(group, f"{name} is {value}; it must be positive")
    return value


def texts(group: Group, name: str) -> Array:
    """A dataset of strings."""
    array = _content(group, name)[1]
    return np.array([_text(item) for item in array.flat], dtype=object).reshape(array.shape)


def _text(value: object) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def write(group: Group, name: str, values: Array | Number) -> None:
    """Store numbers of either precision with every digit, and a checksum."""
    array = np.asarray(values)
    if array.dtype == object:
        array = each(to_text, array).astype(bytes)
    group.create_dataset(name, data=array, fletcher32=array.ndim > 0 and array.size > 0)
