"""A writer's plan, which is the proof of what may be deleted after it, even if it was killed.

A change is staged in a folder of its own, with its new manifest. Moving that manifest into force
commits the change, so a staging folder that still holds one was never committed.
"""

import hashlib
import json
import re
import shutil
import uuid
from contextlib import suppress
from pathlib import Path
from typing import TypedDict, cast

from discard_data.files import sync, write_synced
from discard_data.store.manifest import HISTORY, NAME, OWN_FILE, Manifest, read_manifest

_STAGING = re.compile(r"\.staging-[0-9a-f]{32}")
_PLAN, _COPY, _COPIES = "plan.json", "copy.json", f"{HISTORY}/manifests"


class Plan(TypedDict):
    """Places to empty: those `written` if it is not committed, and those `released` if it is."""

    written: list[str]
    released: list[str]


def new_staging(root: Path) -> Path:
    staging = root / f".staging-{uuid.uuid4().hex}"
    staging.mkdir()
    return staging


def _stagings(root: Path) -> list[Path]:
    return [path for path in root.glob(".staging-*") if _STAGING.fullmatch(path.name)]


def _copy_name(content: bytes) -> str:
    return f"{_COPIES}/{hashlib.sha256(content).hexdigest()[:32]}.json"


def copies(root: Path) -> list[str]:
    """The spare copy of the last manifest; after a sync conflict, that of each side."""
    found = []
    for path in (root / _COPIES).glob("*.json"):
        with suppress(OSError):  # a writer may have just replaced it
            if root / (name := _copy_name(path.read_bytes())) == path:
                found.append(name)
    return sorted(found)


def stage(staging: Path, manifest: Manifest, plan: Plan) -> None:
    for name in (NAME, _COPY):
        write_synced(staging / name, manifest.content())
    sync(staging)  # a plan with no manifest beside it would pass for committed
    write_synced(staging / _PLAN, json.dumps(plan).encode())
    sync(staging)


def _plan(staging: Path) -> Plan | None:
    try:
        return cast(Plan, json.loads((staging / _PLAN).read_bytes()))
    except (OSError, ValueError):  # nothing outside the folder has been touched yet
        return None


def uncommitted(root: Path) -> set[str]:
    """The places that a writer, at work or killed, has filled ahead of its manifest."""
    plans = (_plan(staging) for staging in _stagings(root) if (staging / NAME).exists())
    return {place for plan in plans if plan for place in plan["written"]}


def _settle(root: Path, staging: Path, plan: Plan) -> None:
    is_committed = not (staging / NAME).exists()
    if is_committed and (staging / _COPY).exists():
        (root / _COPIES).mkdir(parents=True, exist_ok=True)
        (staging / _COPY).replace(root / _copy_name((staging / _COPY).read_bytes()))
        sync(root / _COPIES)
    spent, spare = set(plan["released"] if is_committed else plan["written"]), set(copies(root))
    for name in {NAME} | (spare - spent):
        spent -= read_manifest(root, name).places
    for place in sorted(spent):
        if OWN_FILE.fullmatch(place) or place in spare:
            (root / place).unlink(missing_ok=True)
    (staging / _PLAN).unlink()


def clear_up(root: Path) -> None:
    """Finish or take back each staged change. Only the holder of the lock may call it."""
    for staging in _stagings(root):
        with suppress(OSError):  # open in a reader on Windows; the next change tries again
            if plan := _plan(staging):
                _settle(root, staging, plan)
            shutil.rmtree(staging)
