"""Dates with a time of day.

Midnight in Berlin, stored in UTC, is 23:00 on the day before, and a close in New York is 21:00 on the
day itself. The stamps do not say which they are, but the calendar that they form often does.
"""

import datetime as dt
import re
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from macrozoo.data.dates import Date

_TIME = re.compile(
    r"[t ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)? ?"
    r"(?P<zone>z|utc|gmt|(?P<hours>[+-]\d\d):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"\d{5,6}[.,](\d+)")  # days, as Excel and MATLAB count them
_HOUR, _DAY = 3600, 86400
_FURTHEST_EAST = 10 * _HOUR  # midnight in UTC+14
_CENTRAL_EUROPE = 22 * _HOUR  # midnight in summer; no large market closes later
_MOST_OFFSETS = 4  # summer and winter time, and a change of zone
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


class Time(NamedTuple):
    seconds: float  # since midnight, as written
    offset: int | None  # seconds east of UTC, if stated


def time_of(text: str) -> Time:
    """The time of day in `text`; midnight if it has none."""
    if serial := _SERIAL.fullmatch(text):
        return Time(60 * round(float(f"0.{serial[1]}") * _DAY / 60), None)
    match = _TIME.search(text)
    if match is None:
        return Time(0, None)
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    seconds = hour * _HOUR + int(match["minute"]) * 60 + float(match["second"] or 0)
    if not match["hours"]:
        return Time(seconds, 0 if match["zone"] else None)
    offset = abs(int(match["hours"])) * _HOUR + int(match["minutes"] or 0) * 60
    return Time(seconds, -offset if match["hours"].startswith("-") else offset)


def instant(text: str, day: int) -> float:
    """Seconds since 1970 in UTC of the stamp `text`, whose date as written is `day`."""
    time = time_of(text)
    return day * _DAY + time.seconds - (time.offset or 0)


def _in_zone(text: str, day: int, zone: ZoneInfo) -> Date:
    local = (_EPOCH + dt.timedelta(seconds=instant(text, day))).astimezone(zone)
    return Date((local.date() - _EPOCH.date()).days)


def _may_be_midnights(times: set[Time], days: np.ndarray) -> bool:
    """Whether these are a few round times late in the day, in UTC or no stated zone, about one a day."""
    seconds = {time.seconds for time in times}
    is_round = all(second % 900 == 0 and (second == 0 or second >= _FURTHEST_EAST) for second in seconds)
    is_local = any(time.offset for time in times)
    one_a_day = len(np.unique(days)) > 0.9 * len(days)
    return is_round and one_a_day and not is_local and len(seconds) <= _MOST_OFFSETS and max(seconds) > 0


def _are_midnights(times: set[Time], written: np.ndarray, moved: np.ndarray) -> bool | None:
    """Whether the `moved` days are right, or those `written`. None where nothing tells."""
    weekends_written, weekends_moved = (np.mean(~np.is_busday(days)) for days in (written, moved))
    if weekends_moved < 0.02 and weekends_written > 0.1:
        return True
    starts_months = np.mean(moved == moved.astype("M8[M]")) > 0.9
    if weekends_written < 0.02 and weekends_moved > 0.1 and not starts_months:
        return False
    in_utc = any(time.offset == 0 for time in times) or len(times) > 1  # summer time moves the hour
    latest = max(time.seconds for time in times)
    if (in_utc and starts_months) or (latest >= _CENTRAL_EUROPE and (in_utc or starts_months)):
        return True
    return None if in_utc or starts_months else False


def local_days(dates: dict[str, Date | None], zone: ZoneInfo | None) -> tuple[dict[str, Date], list[str]]:
    """The stamps among `dates`, by their text, that fall on another day than is written, and a note.

    With a `zone`, each stamp is converted to it, and one that states no offset is taken as UTC.
    """
    days = {text: date.day for text, date in dates.items() if date and not date.frequency}
    stamped = [text for text in days if ":" in text or _SERIAL.fullmatch(text)]
    if zone is not None or not stamped:
        return {text: _in_zone(text, days[text], zone) for text in stamped if zone}, []
    times = {text: time_of(text) for text in days}
    distinct, written = set(times.values()), np.array(list(days.values()), "M8[D]")
    if not _may_be_midnights(distinct, written):
        return {}, []
    late = [text for text, time in times.items() if time.seconds]
    moved = written + np.array([time.seconds > 0 for time in times.values()], "m8[D]")
    verdict = _are_midnights(distinct, written, moved)
    example, next_day = late[0], np.datetime64(days[late[0]] + 1, "D")
    if verdict:
        return {text: Date(days[text] + 1) for text in late}, [
            f"the times of day look like local midnights stored in UTC, so {example!r} was read as "
            f"{next_day}. Pass their zone, as in --timezone Europe/Berlin, or --timezone UTC to keep the "
            "days as written."
        ]
    doubt = (
        f"the times of day were dropped, but {example!r} may be the midnight that starts {next_day} east of "
        "Greenwich. Pass their zone, as in --timezone Asia/Tokyo, or --timezone UTC to keep the days."
    )
    return {}, [doubt] if verdict is None else []
