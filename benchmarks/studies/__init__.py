"""Studies that keep or break each model's assumptions."""

from benchmarks.studies import counted, crossed, joined, misread, shaped, tagged

STUDIES = {
    f"{study.model.name}: {study.name}": study
    for kind in (counted, tagged, joined, misread, shaped, crossed)
    for study in kind.STUDIES
}
