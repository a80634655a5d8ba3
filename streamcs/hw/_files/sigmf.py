"""Finds a SigMF recording's metadata and samples: in a pair of files, or in an archive."""

import posixpath
from pathlib import Path

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._formats.compression import found
from streamcs.hw._files.captures import lay_out
from streamcs.hw._files.headers import tar_files
from streamcs.hw._files.layout import Layout
from streamcs.hw._files.stream import Stream, open_stream


class _Absent(Stream):
    def _read(self, view: memoryview) -> int:
        return 0

    def close(self) -> None:
        pass


def _metadata(stream: Stream, size: int | None) -> sigmf.Metadata:
    sigmf.check_size(size or 0, stream.name)
    data = bytearray()
    while piece := stream.read(1 << 16 if size is None else min(size - len(data), 1 << 16)):
        data += piece
        sigmf.check_size(len(data), stream.name)
    return sigmf.parse(data, stream.name)


def read_pair(meta: Path, data: Path, channels: int | None = None) -> Layout:
    if not (meta_file := found(meta)):
        raise InputError(
            f"{meta} is missing; put it beside the samples, or rename them to a raw format"
        )
    stream = open_stream(meta_file)
    try:
        metadata = _metadata(stream, stream.size)
    finally:
        stream.close()
    name, usual = sigmf.dataset(metadata, str(meta)), data
    data = meta.with_name(name) if name else usual
    data_file = found(data)
    stream = open_stream(data_file) if data_file else _Absent(str(data))
    try:
        layout = lay_out(metadata, str(meta), stream, 0, stream.size, channels)
    except BaseException:
        stream.close()
        raise
    layout.files = (meta_file, data_file or data)
    passed_over = data.name.lower() != usual.name.lower() and found(usual)
    remedy = f"to read {usual.name}, remove core:dataset" if passed_over else None
    if data_file and remedy:
        layout.warnings.append(f"its metadata says that the samples are in {data.name}; {remedy}")
    elif not data_file and metadata.top.get("core:metadata_only") is True:
        layout.absent = "it is marked core:metadata_only; ask its author for the samples"
    elif not data_file:
        remedy = remedy or "put that file beside it"
        layout.absent = f"its samples, {data.name}, are missing; {remedy}"
    return layout


def read_archive(stream: Stream, channels: int | None = None) -> Layout:
    members = {posixpath.normpath(member.name): member for member in tar_files(stream)}
    metas = [
        name
        for name in members
        if name.lower().endswith(sigmf.META) and not posixpath.basename(name).startswith("._")
    ]
    if len(metas) != 1:
        listed = f" ({', '.join(ascii(name[-60:]) for name in metas[:5])})" if metas else ""
        raise InputError(
            f"{stream.name} holds {len(metas)} SigMF recordings{listed}; "
            "unpack it with tar and name one"
        )
    stream.seek(members[metas[0]].offset_data)
    metadata = _metadata(stream, members[metas[0]].size)
    wanted = metas[0][: -len(sigmf.META)] + sigmf.DATA
    if name := sigmf.dataset(metadata, stream.name):
        wanted = posixpath.join(posixpath.dirname(metas[0]), name)
    data = members.get(wanted) or {k.lower(): v for k, v in members.items()}.get(wanted.lower())
    if data is None:
        raise InputError(f"{stream.name} lacks the samples, {wanted[-60:]!a}; copy it again")
    layout = lay_out(metadata, stream.name, stream, data.offset_data, data.size, channels)
    layout.container += " archive"
    return layout
