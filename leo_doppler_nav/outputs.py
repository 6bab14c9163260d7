"""The one way in which results reach the disk: whole or not at all, and never over an input."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from .errors import InputError

AnyPath = str | os.PathLike[str]


def protect_inputs(outputs: Iterable[AnyPath], inputs: Iterable[AnyPath]) -> None:
    """Raise if an output is an input under any name or link, or a folder that holds one.

    Call it before the work starts. The input "-" is the file behind standard input, if any.
    """
    existing = [(output, status) for output in outputs if (status := _status(output))]
    for source in inputs:
        piped = os.fspath(source) == "-"
        paths = [] if piped else [Path(os.path.realpath(source)), Path(os.path.abspath(source))]
        itself = [_status(0 if piped else source)]
        folders = [_status(folder) for path in paths for folder in path.parents]
        for output, status in existing:
            for verb, others in (("is", itself), ("holds", folders)):
                if any(other and os.path.samestat(status, other) for other in others):
                    verb = "holds" if os.path.isdir(output) else verb
                    raise InputError(
                        f"{output} {verb} the input {source}, which would be overwritten; give the "
                        "output another name"
                    )


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write all of the files or none. Text is UTF-8."""
    with drafts_of(contents) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            if isinstance(content, str):
                content = content.encode(errors="backslashreplace")
            draft.write_bytes(content)


@contextmanager
def drafts_of(outputs: Iterable[AnyPath]) -> Iterator[list[Path]]:
    """A path to write in place of each output, as a file or a folder.

    The drafts replace the outputs when the block ends. After an error the disk is as it was.
    A link is followed, and a device or pipe is written directly.
    """
    paths = [Path(output) for output in outputs]
    try:
        with ExitStack() as undo:
            with ExitStack() as scratch:
                drafts = [_draft(path, scratch, undo) for path in paths]
                yield drafts
                _publish([(d, _real(p)) for d, p in zip(drafts, paths, strict=True) if d != p])
            undo.pop_all()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{', '.join(map(str, paths))}: {error.strerror or error}, so nothing was written; "
            "check the folder's permissions and free space"
        ) from error


def _draft(path: Path, scratch: ExitStack, undo: ExitStack) -> Path:
    if path.exists() and not (path.is_file() or path.is_dir()):
        return path
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path} is write-protected; give the output another name")
    target = _real(path)
    for folder in reversed(target.parents):
        if not folder.exists():
            folder.mkdir()
            undo.callback(_remove_if_empty, folder)
    # Beside the target, as a rename is atomic only within one file system.
    return Path(
        scratch.enter_context(TemporaryDirectory(dir=target.parent, prefix=".")), target.name
    )


def _publish(moves: list[tuple[Path, Path]]) -> None:
    """Rename each draft to its target, and put everything back if one rename fails."""
    with ExitStack() as undo:
        for number, (draft, target) in enumerate(moves, 1):
            if target.exists():
                shutil.copymode(target, draft)
                # The last file needs no way back, so it is replaced in one step.
                if target.is_dir() or number < len(moves):
                    earlier = draft.with_name("new" if draft.name == "old" else "old")
                    target.rename(earlier)
                    undo.callback(earlier.replace, target)
            draft.replace(target)
            if number < len(moves):
                undo.callback(target.rename, draft)
        undo.pop_all()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _status(path: AnyPath | int) -> os.stat_result | None:
    try:
        return os.stat(path)
    except OSError:
        return None
