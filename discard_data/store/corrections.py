"""Taking an import out of a store, and undoing any change."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from discard_data.errors import InputError, StoreError
from discard_data.files import PathLike
from discard_data.schema import TABLES
from discard_data.store import ledger, views
from discard_data.store.manifest import Import, Manifest, described, other_place
from discard_data.store.review import as_findings, newly_found, recheck, rules_to_run, updated
from discard_data.store.writing import commit, switch, writing
from discard_data.text import choose_from, counted, fold, listed
from discard_data.validation.findings import Findings


@dataclass(frozen=True)
class Correction:
    """What was done to a store, and any new findings on the rows that remain."""

    description: str
    findings: Findings = field(default_factory=Findings)

    def __str__(self) -> str:
        return self.description


def effects(removed: list[Import], restored: list[Import]) -> str:
    changes = (("took out", removed), ("put back", restored))
    return "; ".join(f"{verb} {described(entries)}" for verb, entries in changes if entries)


def import_named(
    manifest: Manifest, wanted: PathLike | int, table: str | None = None
) -> list[Import]:
    """The entries of one import, by its file's name or its number: a file can fill two tables."""
    among = manifest.imports if table is None else manifest.of(table)
    name = str(wanted) if isinstance(wanted, int | float) else Path(wanted).name
    numbers = {e.id for e in among if e.file == name} or {
        e.id for e in among if str(e.id) == fold(wanted)
    }
    if not numbers:
        where = f" into {table}" if table else ""
        raise InputError(
            f'No import{where} is of "{name}". '
            f"{choose_from(name, dict.fromkeys(e.file for e in among))}"
        )
    if len(numbers) > 1:
        rivals = {
            e.id: f"{e.id} ({e.table}, {e.imported_at})" for e in reversed(among) if e.id in numbers
        }
        raise InputError(
            f'Several imports are of "{name}". Name one by its number: '
            f"{listed(reversed(rivals.values()))}."
        )
    return [entry for entry in manifest.imports if entry.id in numbers]


def remove(root: Path, wanted: PathLike | int) -> Correction:
    with writing(root) as (old, staging):
        gone, before = import_named(old, wanted), views.findings_frame(root, old)
        kept = [entry for entry in old.imports if entry not in gone]
        new = replace(old, generation=old.generation + 1, imports=kept)
        rules = rules_to_run({entry.table for entry in gone}, TABLES)
        findings = updated(before, new, rules, as_findings(recheck(root, new, rules), new))
        commit(root, staging, old, new, findings, f"remove {gone[0].file}")
    return Correction(f"Removed {described(gone)}.", newly_found(findings, before))


def _reverse(root: Path, is_undo: bool) -> Correction:
    with writing(root) as (old, staging):
        ahead, behind = (old.history, old.undone) if is_undo else (old.undone, old.history)
        if not ahead:
            raise InputError(
                f"{root} has no change to {'undo' if is_undo else 'redo'}. Take out an import with "
                "remove."
            )
        change = ahead[-1]
        kept = [entry for entry in old.imports if entry.id not in change.added]
        imports = sorted(kept + change.removed, key=lambda entry: entry.id)
        # The findings were those of this very state, so every rule stands as it was checked.
        new = Manifest(
            generation=old.generation + 1, imports=imports, findings_file=change.findings_file
        )
        for path in sorted(new.paths - old.paths):
            if not ((root / path).exists() or (root / other_place(path)).exists()):
                raise StoreError(
                    f"That needs {root / other_place(path)}, which is gone, as after a prune on "
                    "another computer. Nothing was changed. Restore it from a copy."
                )
        inverse = old.change_to(new, change.action)
        stacks = ahead[:-1], [*behind, inverse]
        new.history, new.undone = stacks if is_undo else stacks[::-1]
        before = views.findings_frame(root, old)
        switch(root, staging, old, new)
        findings = newly_found(views.findings_frame(root, new), before)
    removed = [entry for entry in old.imports if entry not in new.imports]
    said = effects(removed, [entry for entry in new.imports if entry not in old.imports])
    return Correction(f"{'Undid' if is_undo else 'Redid'} {change.action}: {said}.", findings)


def undo(root: Path) -> Correction:
    return _reverse(root, True)


def redo(root: Path) -> Correction:
    return _reverse(root, False)


def prune(root: Path) -> Correction:
    with writing(root) as (old, staging):
        new = replace(old, generation=old.generation + 1, history=[], undone=[])
        spent = ledger.strays(root, replace(new, ledger=ledger.counts(old)))
        switch(root, staging, old, new, spent=spent)
    if left := sorted(place for place in spent if (root / place).exists()):
        raise StoreError(
            f"The history of {root} is forgotten, but {listed(left)} could not be deleted. Close "
            "any program that reads the store, check its permissions, and prune again."
        )
    return Correction(
        f"Forgot {counted(len(old.history) + len(old.undone), 'change')}, and deleted the rows "
        "that they held."
    )
