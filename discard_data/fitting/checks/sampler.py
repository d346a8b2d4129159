"""Whether a sampler's chains can be trusted."""

import numpy as np

from discard_data.advice import Advice, Remedy
from discard_data.draws import Draws
from discard_data.engines.convergence import Convergence
from discard_data.fitting.checks import Check
from discard_data.fitting.checks.thresholds import Thresholds

SAMPLER_CHECKS = ("r_hat", "ess_bulk", "ess_tail", "divergences", "e_bfmi")
_LONGER = Advice("Run longer, with ", Remedy(warmup=2000, draws=4000), ".")


def sampler_checks(draws: Draws, mixing: Convergence, limits: Thresholds) -> list[Check]:
    def worst(measure: str, sign: int) -> tuple[float, str]:
        # A measure that could not be computed, or chains that never moved, count as the worst.
        values = [
            (np.nan_to_num(sign * row[measure], nan=np.inf), name) for name, row in mixing.items()
        ]
        value, name = max(values, default=(np.inf, "every parameter"))
        return float(sign * value), name

    rhat, slowest = worst("r_hat", 1)
    checks = [
        Check(
            "r_hat",
            rhat <= limits.most_r_hat,
            rhat,
            f"The largest R-hat is {rhat:.3f} ({slowest}); at most {limits.most_r_hat} is wanted.",
            Advice(
                "The chains disagree. ",
                _LONGER,
                " If that fails, simplify the formulas or tighten the priors.",
            ),
        ),
    ]
    for kind in ("bulk", "tail"):
        ess, slowest = worst(f"ess_{kind}", -1)
        finding = (
            f"The smallest {kind} ESS is {ess:,.0f} ({slowest}); at least {limits.least_ess:g} is "
            "wanted."
        )
        checks.append(Check(f"ess_{kind}", ess >= limits.least_ess, ess, finding, _LONGER))
    divergent = int(draws["divergent__"].sum())
    checks.append(
        Check(
            "divergences",
            divergent == 0,
            divergent,
            f"{divergent:,} of {draws['divergent__'].size:,} transitions diverged.",
            Advice(
                "Try ",
                Remedy(target_accept=0.999),
                ", or tighter priors where the data say little.",
            ),
        )
    )
    energy = draws["energy__"]
    bfmi = float(np.min(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1)))
    checks.append(
        Check(
            "e_bfmi",
            bfmi >= limits.least_e_bfmi,
            bfmi,
            f"The smallest E-BFMI is {bfmi:.2f}; at least {limits.least_e_bfmi} is wanted.",
            "The tails are poorly explored. Tighten the priors on scale parameters.",
        )
    )
    return checks
