"""The capture-history model, as a user sees it."""

from discard_data.fitting.model import Model
from discard_data.fitting.simulation import Simulation, Truth
from discard_data.ingest.sources import Source
from discard_data.models.capture_history import simulator
from discard_data.models.capture_history.definition import HistoryDefinition
from discard_data.models.capture_history.fit import HistoryFit
from discard_data.models.capture_history.settings import HistorySettings, HistoryState


class CaptureHistory(HistorySettings, Model[HistoryFit["CaptureHistory"], HistoryState]):
    """Release mortality from how much less often a fish is seen again just after a release.

        logit phi1 = alpha + beta * length          staying in the system for a step
        logit phi2 = logit phi1 + gamma             the same, just after a release
        release mortality = 1 - phi2 / phi1

    A fish that stays is caught with probability `p`. Numeric terms are standardised over all
    fish and steps, so `beta` is per SD; predictions take the user's units.

    Attributes:
        stay: formula for logit phi1.
        release: formula for the release effect: gamma times exp of these terms.
        capture: formula for logit p.
        step_days: the length of a step, counted from each fish's release.
        steps: occasions in a history, release included. By default, up to the latest recapture.
        study_end: the last day on which a recapture could be reported. By default, that of
            the last capture.
        growth_mm_per_day: growth after the last measurement. By default, the mean observed.
        max_length_mm: where growth stops. By default, the greatest length measured.
        length_scale: the (mean, SD) to standardise length by, in place of the data's.
        clusters: the columns to check for clustering. By default, any that could be a grouping.
        occasions: the dates of sampling, which may be uneven, or the column that names them. By
            default, any that the import had; [] is none. A step is then their median gap, unless
            step_days is changed, and formulas can name `occasion` and `interval`.
        release_effect: False gives the Cormack-Jolly-Seber model, which has no mortality.

    >>> model = CaptureHistory()
    >>> list(model.priors_for(model.simulate()))
    ['alpha', 'beta', 'gamma', 'p']
    """

    name = "capture-history"
    definition = HistoryDefinition()
    fit_class = HistoryFit

    def simulate(
        self,
        *,
        seed: int = 1,
        truth: Truth = None,
        fish: int = 196,
        steps: int | None = None,
        effort: float = 1.0,
        kept_share: float = 0.1,
        covariates: Source | None = None,
    ) -> Simulation:
        """Simulate a study like that of Shertzer et al., whose medians are the default truth.

        Args:
            steps: occasions that each fish is followed for; the model's own, or 20.
            effort: multiplies the hazard of capture.
            kept_share: the chance that a recaptured fish is kept.
        """
        return simulator.simulate(
            self, seed, truth, fish, steps or self.steps or 20, effort, kept_share, covariates
        )
