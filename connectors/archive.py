"""Find logger files under archive paths, and tell which turbine each belongs to."""

import fnmatch
import glob
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from mudline.config.errors import InputError
from mudline.config.farm import Farm, Turbine

# Companions and unfinished uploads, which hold no samples of their own.
_IGNORED = re.compile(
    r"^(\.|~\$)|^(thumbs\.db|desktop\.ini)$|\.(tdms_index|tmp|part|filepart|crdownload)$", re.I
)


@dataclass(frozen=True, order=True, slots=True)
class ArchiveFile:
    """`path` is absolute, or a URL."""

    path: str
    size: int
    modified_ns: int


def is_url(path: str) -> bool:
    return bool(re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", path))


def look_at(path: str) -> ArchiveFile:
    """A file as it is now. Raises OSError when it is gone."""
    if is_url(path):
        from fsspec import url_to_fs

        system, inner = url_to_fs(path)
        return _remote_file(path, system.info(inner))
    status = Path(path).stat()
    return ArchiveFile(path, status.st_size, status.st_mtime_ns)


def content_hash(path: str) -> str:
    if is_url(path):
        from fsspec import url_to_fs

        system, inner = url_to_fs(path)
        opened = system.open(inner, "rb")
    else:
        opened = Path(path).open("rb")  # noqa: SIM115
    digest = hashlib.sha256()
    with opened as file:
        while block := file.read(1 << 18):
            digest.update(block)
    return digest.hexdigest()[:20]


def list_files(root: str | Path, skip: Iterable[Path] = ()) -> dict[str, ArchiveFile]:
    """The files under a folder or URL, or the one file, by their path below it."""
    if is_url(str(root)):
        return _list_remote(str(root))
    top = Path(root).resolve()
    if top.is_file():
        return {top.name: look_at(str(top))}
    if not top.is_dir():
        raise InputError(f"{root}: no such file or folder. Check the path, and that its drive is mounted.")
    return dict(_walk(str(top), "", {str(path.resolve()) for path in skip}))


def _walk(folder: str, prefix: str, seen: set[str]) -> Iterator[tuple[str, ArchiveFile]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if _IGNORED.search(entry.name) or entry.path in seen:
                continue
            if entry.is_dir():
                real = os.path.realpath(entry.path)
                if (
                    not f"{os.path.realpath(folder)}{os.sep}".startswith(f"{real}{os.sep}")
                    and real not in seen
                ):
                    yield from _walk(entry.path, f"{prefix}{entry.name}/", seen | {real})
            elif entry.is_file():
                try:
                    status = entry.stat()
                except FileNotFoundError:  # moved away while we looked
                    continue
                yield prefix + entry.name, ArchiveFile(entry.path, status.st_size, status.st_mtime_ns)


def _list_remote(url: str) -> dict[str, ArchiveFile]:
    from fsspec import url_to_fs

    try:
        system, top = url_to_fs(url)
        found = system.find(top, detail=True)
    except Exception as error:  # each file system has errors of its own
        raise InputError(f"{url}: cannot be listed ({error}). Check the URL and its credentials.") from None
    if not found:
        raise InputError(f"{url}: holds no file. Check the URL.")
    files = {}
    for inner, details in found.items():
        below = inner.removeprefix(top).strip("/")
        if not _IGNORED.search(PurePosixPath(inner).name):
            path = f"{url.rstrip('/')}/{below}" if below else url
            files[below or PurePosixPath(inner).name] = _remote_file(path, details)
    return files


def _remote_file(path: str, details: dict[str, object]) -> ArchiveFile:
    """File systems name a file's version differently, and only a change in it matters."""
    stamp = next(
        (details[key] for key in ("ETag", "etag", "mtime", "LastModified", "created") if key in details), ""
    )
    return ArchiveFile(
        path, int(str(details["size"])), int(hashlib.sha256(str(stamp).encode()).hexdigest()[:15], 16)
    )


def patterns_of(farm: Farm, turbine: Turbine) -> tuple[str, ...]:
    if turbine.files is not None:
        return (turbine.files,) if isinstance(turbine.files, str) else turbine.files
    if sum(other.sensors is not None for other in farm.turbines) == 1:
        return ("*",)
    return (f"{glob.escape(turbine.id)}[/_.-]*",)


def assign(farm: Farm, root: str | Path, names: Sequence[str]) -> dict[str, list[str]]:
    """Each instrumented turbine's files, among the paths below `root`.

    When none matches, `root` may itself be a turbine's folder or file, so its last parts are tried in front.
    """
    matchers = {
        turbine.id: re.compile("|".join(map(_translate, patterns_of(farm, turbine))), re.I)
        for turbine in farm.turbines
        if farm.sensors_of(turbine)
    }
    parts = PurePosixPath(str(root)).parts if is_url(str(root)) else Path(root).resolve().parts
    if list(names) == list(parts[-1:]):
        parts = parts[:-1]
    for depth in range(len(parts)):
        prefix = "".join(f"{part}/" for part in parts[len(parts) - depth :])
        found = {
            turbine: [n for n in names if matcher.match(prefix + n)] for turbine, matcher in matchers.items()
        }
        if any(found.values()):
            return found
    return {}


def _translate(pattern: str) -> str:
    """`*` also crosses folders, so `**/` need match nothing more than an empty one."""
    pattern = pattern.replace("\\", "/").removeprefix("./")
    return fnmatch.translate(pattern.replace("**/*", "*").replace("**/", "*"))
