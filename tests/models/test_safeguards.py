"""Every model against every broken assumption, and the studies that once misled."""

import pytest

from benchmarks.studies import STUDIES, crossed, misread
from discard_data.fitting.safeguards import CHECKS
from discard_data.models import MODELS
from discard_data.models.catalogue import model_class


def assert_safe(study):
    verdict = study.verdict(1, interval=0.999)  # so that one seed cannot miss by chance
    assert verdict.covers or (study.cause and verdict.flagged), verdict


def cells():
    for name in MODELS:
        is_quick = model_class(name).definition.methods != ("nuts",) and name != "capture-history"
        for broken, fault in crossed.FAULTS.items():
            if fault.cause and not crossed.exemption(name, fault):
                yield pytest.param(name, broken, marks=[] if is_quick else pytest.mark.slow)


@pytest.mark.samples
@pytest.mark.parametrize(("name", "broken"), list(cells()))
def test_the_interval_covers_the_truth_or_the_cause_is_named(name, broken):
    assert_safe(STUDIES[f"{name}: crossed with {broken}"])


@pytest.mark.samples
@pytest.mark.parametrize("study", misread.STUDIES, ids=lambda study: study.name)
def test_a_study_that_once_misled(study):
    assert_safe(study)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_escapes_a_shared_check_only_with_a_reason(name):
    exempt = model_class(name).definition.exempt
    assert exempt.keys() <= set(CHECKS)
    assert all(reason.endswith(".") for reason in exempt.values())
