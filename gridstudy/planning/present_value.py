"""What payments over the years of a plan are worth at the start of its first year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats


@dataclass(frozen=True)
class Discounting:
    """From the start of `first_year` to the end of `last_year`. Payments fall due as a year starts.

    Each Series is indexed by year, and may leave years out.
    """

    first_year: int
    last_year: int
    rate_percent: float
    lifetime_years: float

    def factor(self, years: object) -> Floats:
        """1 / (1 + r)^(year - first year)."""
        return np.asarray((1 + self.rate_percent / 100) ** (self.first_year - np.asarray(years)))

    def investment(self, cost_eur: pd.Series) -> float:
        """Of works that are paid for in the year in which they are built."""
        return float(cost_eur.to_numpy(float) @ self.factor(cost_eur.index))

    def residual(self, cost_eur: pd.Series) -> float:
        """Of what those works are still worth at the end, written off in a straight line.

        Without it, a cable that is laid in the last year would be charged in full to that year.
        """
        end = self.last_year + 1
        left = np.clip(1 - (end - cost_eur.index.to_numpy(float)) / self.lifetime_years, 0, None)
        return float(cost_eur.to_numpy(float) @ left * self.factor(end))

    def yearly(self, amount: pd.Series) -> float:
        """Of an amount for each year, which holds until the next year that is given.

        Were it to rise in between, a control would be charged for years in which the works that
        it avoids are not.
        """
        years = np.arange(self.first_year, self.last_year + 1)
        return float(amount.reindex(years, method="ffill").to_numpy(float) @ self.factor(years))


def years_deferred(cost_eur: pd.Series, instead_eur: pd.Series, last_year: int) -> float:
    """By how many years the average euro of `cost_eur` is put off if `instead_eur` is spent.

    That is the area between the two curves of money spent so far, over the first one's total. What
    is never spent counts as put off to the end of `last_year`. NaN if there is nothing to put off.
    """
    before, after = (
        float(each.to_numpy(float) @ (last_year + 1 - each.index.to_numpy(float)))
        for each in (cost_eur, instead_eur)
    )
    return (before - after) / cost_eur.sum() if cost_eur.sum() else np.nan
