"""Writing results: whole or not at all, and never at the cost of a file that is not ours.

The user's cache holds a checksum of each file written. A file that still matches its own is
replaced. Any other that stands in the way is renamed, with a warning, unless the command has
read it: then nothing is written.
"""

import filecmp
import hashlib
import itertools
import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from discard_data.errors import InputError, warn
from discard_data.files import PathLike, cannot_write, write_synced
from discard_data.inputs import require_unread
from discard_data.scratch import is_scratch, scratch_in, sweep
from discard_data.text import listed

# In a scratch folder, it has the files that were replaced, and an entry named as the marker is.
_MOVING = "moving"


def _receipt(path: Path) -> Path:
    key = hashlib.sha256(os.fsencode(path)).hexdigest()[:32]
    return user_cache_path("discard-data") / "written" / key


def _checksum(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()


def _record(path: Path, output: Path) -> None:
    """`output` is what was asked for: the file itself, or a folder that it is part of."""
    with suppress(OSError):  # with no receipt the file is only kept, where it could have gone
        if not is_scratch(path):
            _receipt(path).parent.mkdir(parents=True, exist_ok=True)
            _receipt(path).write_bytes(_checksum(path) + b" " + os.fsencode(output))


def _written_for(path: Path) -> Path | None:
    """The output that a file is part of, if it is still as we wrote it."""
    with suppress(OSError):
        checksum, _, output = _receipt(path).read_bytes().partition(b" ")
        if not path.is_symlink() and checksum == _checksum(path):
            return Path(os.fsdecode(output))
    return None


def _is_replaceable(old: Path, new: Path | None) -> bool:
    if is_scratch(old) or _written_for(old):
        return True
    return new is not None and not old.is_symlink() and filecmp.cmp(old, new, shallow=False)


def _unused_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _warn_of_kept(kept: dict[Path, Path]) -> None:
    if kept:
        names = listed(f"{old.name} as {new.name}" for old, new in kept.items())
        warn(
            f"In {next(iter(kept)).parent}, kept what was in the way, since it is not known to be "
            f"as discard-data wrote it: {names}."
        )


def write_file(path: PathLike, content: str | bytes) -> Path:
    target, kept = Path(path).expanduser().resolve(), {}
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is a folder or a device. Name a file to write.")
    require_unread([target])
    try:
        sweep(target.parent)
        with scratch_in(target.parent) as scratch:
            partial = scratch / "new"
            write_synced(partial, content.encode() if isinstance(content, str) else content)
            if target.exists() and not _is_replaceable(target, partial):
                kept[target] = target.rename(_unused_name(target))
            partial.replace(target)
    except OSError as error:
        raise cannot_write(path, error) from error
    _record(target, target)
    _warn_of_kept(kept)
    return Path(path).expanduser()


def require_replaceable(folder: PathLike, marker: str) -> None:
    """Refuse to write into any folder but an empty one, or one that has held `marker`."""
    target = Path(folder).expanduser().resolve()
    if target.is_file():
        raise InputError(f"{folder} is a file. Name a folder to write into.")
    entries = list(target.iterdir()) if target.is_dir() else []
    names = [path.name for path in entries if not is_scratch(Path(path.name))]
    # The marker is away while a run replaces its own results, and the run may be killed then.
    was_cut_short = any(os.path.lexists(p / _MOVING / marker) for p in entries if is_scratch(p))
    if names and marker not in names and not was_cut_short:
        sweep(target, target.parent)
        raise InputError(f"{folder} already holds other files. Name a new or empty folder.")


def _files(entry: Path) -> list[Path]:
    is_folder = entry.is_dir() and not entry.is_symlink()
    return [file for inner in entry.iterdir() for file in _files(inner)] if is_folder else [entry]


def _in_the_way(entry: Path, new: dict[Path, Path]) -> list[Path] | None:
    """The files of `entry` to delete, or None if it must be kept whole, as a changed store must."""
    spent = []
    for file in _files(entry):
        if file == entry or any(path.is_relative_to(file) for path in new):
            if not _is_replaceable(file, new.get(file)):
                return None
            spent.append(file)
        elif _written_for(file) == entry.parent:
            spent.append(file)
    return None if any(path.is_dir() for path in new if path.is_relative_to(entry)) else spent


def _move_in(scratch: Path, target: Path, marker: str, stale: Collection[str]) -> None:
    """A file at a time, so that nothing else is touched. The marker goes first, and comes last."""
    new = {target / file.relative_to(scratch): file for file in _files(scratch)}
    names = {entry.name for entry in scratch.iterdir()} | set(stale)
    moves, kept, done, replaced = [], {}, [], scratch.parent / _MOVING
    for entry in (target / name for name in sorted(names, key=lambda name: (name != marker, name))):
        spent = _in_the_way(entry, new) if os.path.lexists(entry) else []
        if spent is None:
            kept[entry] = _unused_name(entry)
            moves.append((entry, kept[entry]))
        else:
            moves += [(file, replaced / uuid.uuid4().hex) for file in spent]
    require_unread(file for source, _ in moves for file in _files(source))
    (replaced / marker).mkdir(parents=True)
    moves += [(new[path], path) for path in sorted(new, key=lambda path: path == target / marker)]
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise
    for path in new:
        _record(path, target)
    _warn_of_kept(kept)


@contextmanager
def new_folder(folder: PathLike, marker: str, stale: Collection[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose files go into `folder` if the block finishes.

    What was there stays, unless it is written again or named in `stale`.
    """
    require_replaceable(folder, marker)
    target = Path(folder).expanduser().resolve()
    try:
        sweep(target, target.parent)
        with scratch_in(target if target.exists() else target.parent) as scratch:
            (new := scratch / "new").mkdir()
            yield new
            if target.exists():
                _move_in(new, target, marker, stale)
            else:
                for path in _files(new.rename(target)):
                    _record(path, target)
    except OSError as error:
        raise cannot_write(folder, error) from error
