"""How much of a series on the case's steps comes from its file, and how much was filled in."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.arrays import Floats
from gridstudy.caveats.accounts import Account
from gridstudy.caveats.caveat import BLOCKING_SHARE, Caveat
from gridstudy.caveats.series import SERIES_TOO_SHORT, VALUES_FILLED, VALUES_REJECTED
from gridstudy.errors import name_some, quoted
from gridstudy.readers.series.alignment import Alignment
from gridstudy.report.wording import percent
from gridstudy.timeline import step_hours


@dataclass(frozen=True)
class Coverage:
    """A file's table, how it came onto the case's steps, and what its rejected rows hold.

    Power counts by its magnitude in MW, so that feed-in does not cancel load. Any other series
    counts by time: each value is 1.
    """

    alignment: Alignment
    rejected: pd.DataFrame
    is_power: bool

    def account(self, name: str, used_kwh: float, idle_kwh: float, scale: float = 1) -> Account:
        """The account of the file times `scale`, given what became of the aligned values.

        A stretch that a year shift uses again is filled in. Load and feed-in that cancel in the
        mean over a step are withheld.
        """
        way, kwh = self.alignment, 1000 * abs(scale)
        hours, used_h = step_hours(way.source), self._hours_used()
        sizes = self._sizes(way.rates)
        given = sizes.sum(axis=1, where=~way.gaps)
        rejected = self.rejected.sum(axis=1) @ step_hours(self.rejected.index)
        filled = (
            sizes.sum(axis=1, where=way.gaps) @ used_h
            + given @ np.maximum(used_h - hours, 0)
            + self._beyond_the_file().sum()
        )
        return Account(
            input=name,
            offered_kwh=kwh * float(given @ hours + rejected),
            filled_kwh=kwh * float(filled),
            used_kwh=used_kwh,
            rejected_kwh=kwh * float(rejected),
            outside_kwh=kwh * float(given @ np.maximum(hours - used_h, 0)),
            withheld_kwh=idle_kwh + kwh * self._cancelled(),
        )

    def caveats(self, file_name: str) -> list[Caveat]:
        """What is too much for a pass. The readers' notes tell of anything less."""
        way, used_h = self.alignment, self._hours_used()
        lost = self.rejected["lost"].reindex(way.source, fill_value=0).to_numpy() @ used_h
        if not (lost or way.gaps.any() or not way.covered.all()):
            return []
        sizes, hours = self._sizes(way.rates), step_hours(way.frame.index)
        given, given_h = used_h @ np.where(way.gaps, 0, sizes), used_h @ ~way.gaps
        usual = self._usual_sizes(given, given_h, hours.sum())
        # Zeros add no energy, so a gap counts for at least what its column usually holds.
        in_gaps = np.maximum(used_h @ np.where(way.gaps, sizes, 0), usual * (used_h @ way.gaps))
        beyond = np.maximum(self._beyond_the_file(), usual * max(hours.sum() - used_h.sum(), 0))
        gap, short = in_gaps.sum(), beyond.sum() * (not way.covered.all())
        total, found = given.sum() + gap + short, []
        whole = f"of {'its energy in the period' if self.is_power else 'the period'}"
        if _too_much(lost, given.sum() + lost):
            share = percent(100 * lost / (given.sum() + lost))
            found.append(VALUES_REJECTED(f"{file_name} has {share} {whole} in rejected rows."))
        if _too_much(gap + short, total):
            kind, where = (
                (VALUES_FILLED, "between its rows")
                if gap > short
                else (SERIES_TOO_SHORT, "beyond its ends")
            )
            share, mostly = percent(100 * (gap + short) / total), "mostly " * bool(gap and short)
            text = f"For {file_name}, about {share} {whole} was filled in {mostly}{where}."
            found.append(kind(text))
        elif len(empty := way.frame.columns[way.gaps.all(axis=0)]):
            names = name_some(map(quoted, empty))
            found.append(VALUES_FILLED(f"{file_name} has no value at all for {names}."))
        elif self.is_power and (unseen := self._unseen_hours(used_h, usual)):
            found.append(VALUES_FILLED(f"{file_name} has {unseen} on any day of the period."))
        return found

    def _unseen_hours(self, used_h: Floats, usual: Floats) -> str:
        """In words, the hours of the day that are always filled in. A daily peak can hide there,
        however little energy the column's mean gives them."""
        way = self.alignment
        by_hour = (way.source.hour.to_numpy() == np.arange(24)[:, None]) * used_h
        unseen = (by_hour.sum(axis=1) >= 1)[:, None] & (by_hour @ ~way.gaps == 0)
        hours = np.flatnonzero(unseen @ usual > BLOCKING_SHARE * usual.sum())
        if not _too_much(len(hours), 24):
            return ""
        names = name_some(map(quoted, way.frame.columns[unseen[hours].any(axis=0)]))
        return f"no value for {names} in the hours from {name_some(f'{h:02}:00' for h in hours)}"

    def _sizes(self, values: Floats) -> Floats:
        return np.nan_to_num(np.abs(values), copy=False) if self.is_power else np.ones_like(values)

    def _usual_sizes(self, given: Floats, given_h: Floats, period_h: float) -> Floats:
        """Each column's mean in the period.

        Where that rests on under half of it, the mean of the whole column or of the other columns
        counts if it is larger. A file of gaps and zeros is judged by time.
        """
        way = self.alignment
        means, sparse_ones = given / np.maximum(given_h, 1e-9), given_h < period_h / 2
        in_file = self._sizes(way.rates).sum(axis=0, where=~way.gaps)
        in_file /= np.maximum((~way.gaps).sum(axis=0), 1)
        others = means[~sparse_ones].mean() if not sparse_ones.all() else in_file.mean()
        means = np.where(sparse_ones, np.maximum(np.maximum(means, in_file), others), means)
        return means if means.any() else sparse_ones.astype(float)

    def _weights(self) -> sparse.csr_array:
        """Without the steps that were filled in as a whole."""
        return sparse.csr_array(self.alignment.weights.multiply(~self.alignment.replaced[:, None]))

    def _hours_used(self) -> Floats:
        """For how long each of the file's steps holds in the period."""
        return np.asarray(step_hours(self.alignment.frame.index) @ self._weights())

    def _beyond_the_file(self) -> Floats:
        way = self.alignment
        hours = step_hours(way.frame.index)[way.replaced]
        return hours @ self._sizes(way.frame.to_numpy()[way.replaced])

    def _cancelled(self) -> float:
        way = self.alignment
        rates = way.rates[:, (way.rates < 0).any(axis=0) & (way.rates > 0).any(axis=0)]
        drawn, fed = (self._weights() @ np.fmax(sign * rates, 0) for sign in (1, -1))
        return float(2 * step_hours(way.frame.index) @ np.minimum(drawn, fed).sum(axis=1))


def _too_much(part: float, whole: float) -> bool:
    return part > BLOCKING_SHARE * whole * (1 + 1e-9)
