"""Studies that keep or break each model's assumptions."""

from benchmarks.studies import counted, joined, tagged

STUDIES = {
    f"{study.model.name}: {study.name}": study
    for study in (*counted.STUDIES, *tagged.STUDIES, *joined.STUDIES)
}
