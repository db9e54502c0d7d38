"""A file of sessions: its energy account, and whether it supports a pass in the period."""

from dataclasses import dataclass

import pandas as pd

from gridstudy.casefile.scenario.files import SessionFile
from gridstudy.casefile.study import Log
from gridstudy.caveats.accounts import Account
from gridstudy.caveats.caveat import BLOCKING_SHARE
from gridstudy.caveats.sessions import SESSIONS_MISSING, SESSIONS_REJECTED
from gridstudy.errors import InputError
from gridstudy.ev.sessions.coverage import find_gaps
from gridstudy.readers.reading import Reading
from gridstudy.readers.sessions.reader import load_records
from gridstudy.report.wording import count, percent, period, quantity

Period = tuple[pd.Timestamp, pd.Timestamp]
SYNTHETIC = "Synthetic sessions"
_DAY = pd.Timedelta(days=1)
_WEEKEND = 3 * _DAY  # a workplace is quiet from Friday afternoon until Monday morning


def account_name(key: SessionFile) -> str:
    return f"Sessions in {key.file.name}"


@dataclass(frozen=True, eq=False)
class Records:
    """The sessions of a file, and its rejected rows as `describe_rejected` gives them."""

    key: SessionFile
    sessions: pd.DataFrame
    rejected: pd.DataFrame

    def check_rejected(self, log: Log, within: Period | None = None) -> None:
        """Weigh the sessions that were lost against all those in the period, or in the file."""
        kept, lost = self.sessions, self.rejected[self.rejected.lost]
        mean_kwh = kept.energy_kwh.mean()
        if within is not None:
            stay = min((kept.departure - kept.arrival).median(), _DAY)
            kept, lost = kept[_touches(kept, within)], lost[_may_touch(lost, within, stay)]
        if not (lost_kwh := lost.energy_kwh.fillna(mean_kwh).sum()):
            return
        share = lost_kwh / (lost_kwh + kept.energy_kwh.sum())
        text = (
            f"{self.key.file.name}: {percent(100 * share)} of the energy in the "
            f"{'period' if within else 'file'} was rejected, {quantity(lost_kwh, 'kWh')} in "
            f"{count(len(lost), 'row')}."
        )
        if within and (lost.arrival.isna() & lost.departure.isna()).any():
            text += " Rows without a readable time count as in the period."
        if lost.energy_kwh.hasnans:
            text += " Rows without a readable energy count at the mean of the others."
        log.notes.append(SESSIONS_REJECTED(text, minor=share <= BLOCKING_SHARE))

    def check_cover(self, log: Log, within: Period) -> None:
        """A file of another period would pass for a net without EVs."""
        (start, end), sessions, name = within, self.sessions, self.key.file.name
        first = sessions.arrival.min().tz_convert(start.tz)
        last = sessions.departure.max().tz_convert(start.tz)
        covers = f"covers {period(first, last)}"
        if last <= start or first >= end:
            raise InputError(
                f"{self.key.file} {covers}, outside the case's period of {period(start, end)}. "
                'Change the period, or set draw = "sample" and count to draw sessions for it.'
            )
        sessions = sessions[sessions.energy_kwh > 0]
        if not _touches(sessions, within).any():
            text = f"{name} has no session with any energy in the period, {period(start, end)}."
            log.unchecked.append(SESSIONS_MISSING(text))
        elif gaps := find_gaps(sessions, start, end):
            gap, share = gaps[0], sum(gap.share for gap in gaps)
            found = f"only {count(gap.found, 'arrival')}" if gap.found else "no arrival"
            others = f" and {count(len(gaps) - 1, 'smaller gap')}" if len(gaps) > 1 else ""
            text = (
                f"{name} has {found} for {period(gap.start, gap.end)}. At the file's usual rate, "
                f"that gap{others} would hold {percent(100 * share, 0)} of the period's sessions."
            )
            log.unchecked.append(SESSIONS_MISSING(text, minor=share <= BLOCKING_SHARE))
        elif (quiet := max(first - start, end - last)) > min(
            max((end - start) / 4, _DAY), 7 * _DAY
        ):
            text = f"{name} {covers}: the rest of the period has no charging."
            log.unchecked.append(SESSIONS_MISSING(text, minor=quiet <= _WEEKEND))


def read_records(key: SessionFile, timezone: str | None, log: Log) -> Records:
    """Read a file, and open its account with every session as used. `timezone` is the case's."""
    reading = Reading(key.file, **key.options(timezone))
    options = key.model_dump(include={"default_power_kw", "skip_bad_rows"}, exclude_none=True)
    sessions, rejected, offered_kwh = load_records(reading, **options)
    log.account(
        Account(
            input=account_name(key),
            offered_kwh=offered_kwh,
            used_kwh=float(sessions.energy_kwh.sum()),
            rejected_kwh=float(rejected.energy_kwh.sum()),
        )
    )
    return Records(key, log.data(reading.deliver(sessions)), rejected)


def _touches(sessions: pd.DataFrame, within: Period) -> pd.Series:
    return (sessions.departure > within[0]) & (sessions.arrival < within[1])


def _may_touch(rows: pd.DataFrame, within: Period, stay: pd.Timedelta) -> pd.Series:
    """Of two times in the wrong order either may be right, so each is tried with a usual stay."""
    arrival, departure = rows.arrival, rows.departure
    by_arrival = _touches(rows.assign(departure=arrival + stay), within)
    by_departure = _touches(rows.assign(arrival=departure - stay), within)
    unknown = arrival.isna() & departure.isna()
    return _touches(rows, within).where(departure > arrival, by_arrival | by_departure | unknown)
