"""The text of a time stamp, taken apart into its date, its time of day and its offset."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridstudy.arrays import Floats
from gridstudy.readers.cells.columns import distinct, flags, floats, matches

SECONDS_PER_DAY = 86_400
EXCEL_DAY_OF_1970 = 25_569

_OFFSET_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1,
    "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5,
    "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5,
    "AWST": 8, "NZST": 12, "NZDT": 13, "JST": 9,
}  # fmt: skip
# Most stamps look like this, and splitting them needs no capturing pattern, which is slow.
_PLAIN = r"^\d[\d./-]{4,8}\d[ T]\d\d?:\d\d(:\d\d(\.\d+)?(-\d\d:?\d\d)?)?(Z|\+\d\d:?\d\d)?$"
_COMPACT = r"(19|20)\d\d(0\d|1[012])[0-3]\d([012]\d([0-5]\d){0,2})?"
_DATE_AND_CLOCK = r"^(?:(?P<date>[^:]*)[ Tt_])?(?P<clock>\d\d?:\d\d.*)$"
# Other spellings, each rewritten to fit the pattern above.
_RESPELLINGS = (
    (r"^((?:19|20)\d{6})[T _:-]?(\d\d):?(\d\d):?(\d\d)", r"\1 \2:\3:\4"),
    (r"^((?:19|20)\d{6})[T _:-]?(\d\d):?(\d\d)", r"\1 \2:\3"),
    (r"^((?:19|20)\d{6})[T _:-]?(\d\d)$", r"\1 \2:00"),
    (r"^([^:]*\d[^:]+\d[^:]+\d[^:]*[ T])(\d\d?)\.(\d\d)\.(\d\d)$", r"\1\2:\3:\4"),
    (r"^([^:]*\d[^:]+\d[^:]*[ T]|)(\d\d?)[.hu](\d\d)$", r"\1\2:\3"),
    (r"^(\d{4}-\d\d-\d\d[ T]\d\d)(Z?)$", r"\1:00\2"),
    (r"^(\d\d?)([A-Za-z]{3})(\d\d|\d{4}):(\d\d:\d\d)", r"\1 \2 \3 \4"),
    (r"(?i)^(.*\d,? |)(\d\d?) ?([ap]m)$", r"\1\2:00 \3"),
    (r"^(.*\d |)([012]\d)([0-5]\d) ?(UTC|GMT|Z)$", r"\1\2:\3 \4"),
)
_CLOCK = (
    r"(?i)^(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?\s*"
    r"(?:(?P<half>[ap])\.?m\.?|uhr|uur|h)?\s*\(?(?P<zone>[a-z]{1,4})?\s*"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?\)?\s*(?:\[.*\]|\(.*\)|[a-z]{3,4})?$"
)
_RANGE_END = (
    r"(\s+(-|to|tot|bis|till)\s+|\s*[\x{2013}\x{2014}]\s*)\d.*:\d\d.*$|/\d{4}-\d\d-\d\dT.*$"
)
_JOINED_RANGE = r"^(?P<start>(?:[^:]* )?\d\d?:\d\d)-(?P<end>\d\d?:\d\d)$"


def split_stamps(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The date and the clock of each text; either may be empty. Of a range, the start."""
    plain = matches(texts, _PLAIN)
    parts = pc.split_pattern(pc.replace_substring(texts.filter(plain), "T", " "), " ").flatten()
    sides = [parts.take(np.arange(side, len(parts), 2)) for side in (0, 1)]
    if not plain.all():
        order = np.argsort(np.argsort(~plain, kind="stable"))
        others = zip(sides, _split_any(texts.filter(~plain)), strict=True)
        sides = [pa.concat_arrays(pair).take(order) for pair in others]
    return sides[0], sides[1]


def _split_any(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    rows, texts = distinct(texts)
    # A spreadsheet may have made 2024070112 a number with decimals, which is no Unix time.
    texts = pc.replace_substring_regex(texts, rf"^({_COMPACT})[.,]0+$", r"\1")
    texts = _range_starts(_numbers_as_stamps(texts))
    other = ~matches(texts, r"(^|[ Tt_])\d\d?:\d\d")
    if other.any():
        respelled = texts.filter(other)
        for pattern, replacement in _RESPELLINGS:
            respelled = pc.replace_substring_regex(respelled, pattern, replacement)
        texts = pc.replace_with_mask(texts, pa.array(other), respelled)
    parts = pc.extract_regex(texts, _DATE_AND_CLOCK)
    dates = pc.coalesce(pc.struct_field(parts, "date"), texts)
    clocks = pc.struct_field(parts, "clock").fill_null("")
    return pc.utf8_trim(dates, " ,-").take(rows), clocks.take(rows)


def read_clocks(texts: pa.Array) -> tuple[Floats, Floats]:
    """Seconds since midnight and seconds ahead of UTC; NaN where absent or impossible."""
    codes, texts = distinct(texts)
    parts = pc.extract_regex(pc.replace_substring(texts, ",", "."), _CLOCK)

    def field(name: str) -> pa.Array:
        return pc.utf8_upper(pc.struct_field(parts, name).fill_null(""))

    def number(name: str) -> Floats:
        return floats(field(name), flags(pc.not_equal(field(name), "")))

    hour, minute, second = number("hour"), number("minute"), np.nan_to_num(number("second"))
    half = flags(pc.not_equal(field("half"), ""))
    possible = (minute < 60) & (second < 60) & ~(half & (hour > 12))
    hour = np.where(half, hour % 12 + 12 * flags(pc.equal(field("half"), "P")), hour)
    seconds = 3600 * hour + 60 * minute + second
    zone_codes, zones = distinct(field("zone"))
    named = np.array([_OFFSET_HOURS.get(zone, np.nan) for zone in zones.to_pylist()])[zone_codes]
    written = number("hours") + np.nan_to_num(number("minutes")) / 60
    written[flags(pc.equal(field("sign"), "-"))] *= -1
    possible &= (seconds <= SECONDS_PER_DAY) & ~(np.abs(written) > 14)
    possible &= flags(pc.equal(field("zone"), "")) | ~np.isnan(named)
    offset = 3600 * np.where(np.isnan(written), named, written)
    return np.where(possible, seconds, np.nan)[codes], offset[codes]


def _range_starts(texts: pa.Array) -> pa.Array:
    if matches(texts, _RANGE_END).any():
        return pc.replace_substring_regex(texts, _RANGE_END, "")
    if matches(texts, _JOINED_RANGE).any():
        # "10:00-05:00" may be a range or an offset, but a file has two offsets at most.
        parts = pc.extract_regex(texts, _JOINED_RANGE)
        ends = pc.struct_field(parts, "end").drop_null().unique()
        if len(ends) > 2 or len(ends) == len(texts) > 1 or not matches(texts, " ").any():
            return pc.coalesce(pc.struct_field(parts, "start"), texts)
    return texts


def _numbers_as_stamps(texts: pa.Array) -> pa.Array:
    """Excel's day numbers and fractions of a day, and Unix times, as ISO text."""
    numeric = matches(texts, r"^\d+([.,]\d+)?(e[-+]?\d+)?$")
    compact = matches(texts, f"^{_COMPACT}$")
    if numeric.sum() <= compact.sum():
        return texts
    values = floats(pc.replace_substring(texts, ",", "."), numeric)
    seconds = np.full(len(values), np.nan)
    fractions = np.nanmax(values) <= 1 and matches(texts, r"[.,]\d{3}|[.,]\d$").any()
    excel = numeric if fractions else (values > 20_000) & (values < 80_000)
    exact = (values[excel] - (0 if fractions else EXCEL_DAY_OF_1970)) * SECONDS_PER_DAY
    # A day number with five decimals is only good to a second or so.
    minutes = 60 * np.round(exact / 60)
    seconds[excel] = minutes if (np.abs(exact - minutes) < 0.9).all() else np.round(exact)
    for per_second in (1, 1e3, 1e6, 1e9):
        unix = (values > 3e8 * per_second) & (values < 4e9 * per_second)
        seconds[unix] = values[unix] / per_second
    known = ~np.isnan(seconds)
    stamps = pa.array(np.round(seconds[known] * 1e3).astype("datetime64[ms]"))
    written = pc.cast(stamps, pa.string())
    if fractions:
        written = pc.replace_substring_regex(written, "^1970-01-02 00", "1970-01-01 24")
        written = pc.utf8_slice_codeunits(written, 11)
    elif excel.any() and (seconds[known] % SECONDS_PER_DAY == 0).all():
        written = pc.utf8_slice_codeunits(written, 0, 10)
    suffix = pa.array(np.where(excel[known], "", "Z"), pa.string())
    return pc.replace_with_mask(
        texts, pa.array(known), pc.binary_join_element_wise(written, suffix, "")
    )
