"""How compartments and events are correlated over time around a stable steady state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats
from epicohort.core_models.chance import Stationary
from epicohort.core_models.engines.flows.system import System
from epicohort.core_models.results import table


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


@dataclass(frozen=True)
class Correlations:
    """Arrays are over the flows and the directions in which the state can move."""

    system: System
    rates: Floats
    jumps: Floats
    gradients: Floats
    drift: Floats
    covariance: Floats

    def tables(
        self,
        question: Stationary,
        basis: Floats,
        covariance: Floats,
        labels: Mapping[str, Sequence[Any]],
    ) -> dict[str, pa.Table]:
        """`basis` takes directions to compartments, over which `covariance` runs."""
        from scipy.linalg import expm

        members = np.zeros((len(question.events), len(self.rates)))
        for row, event in enumerate(question.events):
            members[row, self.system.equations.events[event]] = 1
        rates, slopes = members @ self.rates, members @ self.gradients
        # An event marks a moment when its own rate was high, and then gives the state a push.
        after = slopes @ self.covariance + members @ (self.rates[:, None] * self.jumps)
        lags, own, between = np.array(question.lags, float), [], []
        for index, lag in enumerate(lags):
            progress.report(index / len(lags))
            decay = expm(self.drift * abs(lag))
            own.append(((basis @ decay @ self.covariance) * basis).sum(axis=1))
            later = after @ decay.T @ slopes.T
            between.append(later if lag >= 0 else later.T)
        counts = self._window_covariance(rates, slopes, after, question.window_years)
        names, size = np.array(question.events), len(rates)
        pairs = {"event": np.repeat(names, size), "other_event": np.tile(names, size)}
        by_lag = np.array(between).reshape(len(lags), -1).T.ravel()
        independent = np.repeat(np.outer(rates, rates).ravel(), len(lags))
        return self._of_compartments(covariance, np.array(own), lags, labels) | {
            "events": table(
                {
                    "event": names,
                    "rate": rates,
                    "mean_wait_years": _ratio(np.ones(size), rates),
                    "variance_to_mean": _ratio(counts.diagonal(), rates * question.window_years),
                }
            ),
            "event_correlation": table(
                {name: np.repeat(column, len(lags)) for name, column in pairs.items()}
                | {"lag": np.tile(lags, size**2), "covariance": by_lag}
                | {"pair_correlation": 1 + _ratio(by_lag, independent)}
            ),
            "event_count_covariance": table(pairs | {"covariance": counts.ravel()}),
        }

    def _window_covariance(
        self, rates: Floats, slopes: Floats, after: Floats, years: float
    ) -> Floats:
        """Of the numbers of events in a window. One exponential of a block matrix gives the double
        integral of the decay, without the cancellation in its closed form."""
        from scipy.linalg import expm

        size, events = len(self.drift), len(rates)
        block = np.zeros((size + 2 * events, size + 2 * events))
        block[:size, :size] = self.drift * years
        scale = np.abs(after).max(initial=1.0)
        block[:size, size : size + events] = after.T / scale
        block[size : size + events, size + events :] = np.eye(events)
        later = slopes @ expm(block)[:size, size + events :] * years**2 * scale
        return np.diag(rates * years) + later + later.T

    def _of_compartments(
        self, covariance: Floats, lagged: Floats, lags: Floats, labels: Mapping[str, Sequence[Any]]
    ) -> dict[str, pa.Table]:
        kept = np.flatnonzero(self.system.active)
        variances = covariance.diagonal().clip(0)

        def named(compartments: np.ndarray, prefix: str = "") -> dict[str, Any]:
            return {prefix + axis: np.asarray(at)[compartments] for axis, at in labels.items()}

        first, second = np.repeat(kept, len(kept)), np.tile(kept, len(kept))
        values = covariance[first, second]
        correlation = _ratio(values, np.sqrt(variances[first] * variances[second])).clip(-1, 1)
        return {
            "covariance": table(
                named(first)
                | named(second, "other_")
                | {"covariance": values, "correlation": correlation}
            ),
            "autocorrelation": table(
                named(np.repeat(kept, len(lags)))
                | {"lag": np.tile(lags, len(kept))}
                | {"autocorrelation": _ratio(lagged, variances)[:, kept].T.ravel()}
            ),
        }
