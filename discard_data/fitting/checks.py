"""Checks on a fit, each with its value and what to try if it fails."""

from dataclasses import dataclass, field, replace

import numpy as np

from discard_data.draws import Draws
from discard_data.engines.mixing import Mixing
from discard_data.remedies import Option, worded

MOST_RHAT, LEAST_ESS, LEAST_BFMI = 1.01, 400, 0.3
SAMPLER_CHECKS = ("r_hat", "ess_bulk", "ess_tail", "divergences", "e_bfmi")
_LONGER = f"Run longer, with {Option('warmup', '2000')} {Option('draws', '4000')}."


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    value: float | None
    finding: str
    remedy: str

    def worded(self) -> "Check":
        return replace(self, finding=worded(self.finding), remedy=worded(self.remedy))

    def __str__(self) -> str:
        return f"pass  {self.finding}" if self.passed else f"FAIL  {self.finding} {self.remedy}"


@dataclass
class Review:
    """What a fit's assumptions came to: checks, cautions that warn, and notes that do not."""

    checks: list[Check] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __add__(self, other: "Review") -> "Review":
        return Review(
            self.checks + other.checks, self.cautions + other.cautions, self.notes + other.notes
        )


def sampler_checks(draws: Draws, mixing: Mixing) -> list[Check]:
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
            rhat <= MOST_RHAT,
            rhat,
            f"The largest R-hat is {rhat:.3f} ({slowest}); at most {MOST_RHAT} is wanted.",
            f"The chains disagree. {_LONGER} If that fails, simplify the formulas or tighten the "
            "priors.",
        ),
    ]
    for kind in ("bulk", "tail"):
        ess, slowest = worst(f"ess_{kind}", -1)
        finding = (
            f"The smallest {kind} ESS is {ess:,.0f} ({slowest}); at least {LEAST_ESS} is wanted."
        )
        checks.append(Check(f"ess_{kind}", ess >= LEAST_ESS, ess, finding, _LONGER))
    divergent = int(draws["divergent__"].sum())
    checks.append(
        Check(
            "divergences",
            divergent == 0,
            divergent,
            f"{divergent:,} of {draws['divergent__'].size:,} transitions diverged.",
            f"Try {Option('target-accept', '0.999')}, or tighter priors where the data say little.",
        )
    )
    energy = draws["energy__"]
    bfmi = float(np.min(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1)))
    checks.append(
        Check(
            "e_bfmi",
            bfmi >= LEAST_BFMI,
            bfmi,
            f"The smallest E-BFMI is {bfmi:.2f}; at least {LEAST_BFMI} is wanted.",
            "The tails are poorly explored. Tighten the priors on scale parameters.",
        )
    )
    return checks
