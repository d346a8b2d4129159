"""The quick ways to bootstrap and profile reach what the full searches do."""

import numpy as np
import pytest

import discard_data as dd
from benchmarks.designs import caged
from discard_data.engines import profile
from discard_data.models.survival_mixture import bootstrap
from discard_data.store.tables import Tables


def fitted(fish, **options):
    rows = caged(fish, fish).drop("cage", "dead")
    model = dd.SurvivalMixture(affected="~ depth_m + sst_c", rate="~ length_mm", starts=5)
    return model.fit(Tables({"survival": rows}), **options)


@pytest.mark.parametrize(("fish", "least_settled"), [(50, 0), (1500, 0.7)])
def test_bootstrap_refits_are_within_half_a_percent_of_an_error(fish, least_settled, monkeypatch):
    settle, shares = bootstrap.settle, []

    def counting(*arguments):
        points, settled = settle(*arguments)
        shares.append(settled.mean())
        return points, settled

    monkeypatch.setattr(bootstrap, "settle", counting)
    quick = fitted(fish, draws=150).internals.estimate.values()
    monkeypatch.setattr(
        bootstrap, "settle", lambda *given: (settle(*given)[0], np.zeros(len(given[2]), bool))
    )
    for name, draws in fitted(fish, draws=150).internals.estimate.values().items():
        assert np.abs(quick[name] - draws).max() < 0.005 * draws.std(), name
    assert np.mean(shares) >= least_settled


@pytest.mark.parametrize("fish", [50, 1500])
def test_profile_limits_are_the_full_searchs(fish, monkeypatch):
    near, counts = profile.near_limits, []
    monkeypatch.setattr(
        profile, "near_limits", lambda *given: counts.append(len(found := near(*given))) or found
    )
    quick = fitted(fish, draws=10).summary()
    monkeypatch.setattr(profile, "near_limits", lambda *_: {})
    full = fitted(fish, draws=10).summary()
    widths = (full["upper"] - full["lower"]).to_numpy()[:, None]
    assert (
        np.abs((quick["lower", "upper"] - full["lower", "upper"]).to_numpy()) < 1e-5 * widths
    ).all()
    assert counts[0] >= (2 * full.height if fish > 1000 else 1)
