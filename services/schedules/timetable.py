"""When a cron expression falls due in a time zone."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError

from epicohort.core_models.errors import InvalidInput, printable, unknown_name

_ALIASES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


def due_times(cron: str, timezone: str, after: datetime) -> Iterator[datetime]:
    """Each due time later than `after`, in UTC.

    A fixed time of day is due once when the clocks repeat it, and when they skip it, at the change.
    """
    for local in CronSim(_ALIASES.get(cron, cron), after.astimezone(ZoneInfo(timezone))):
        # Started inside a repeated hour, cronsim can offer that hour's first pass, which is over.
        if (moment := local.astimezone(UTC)) > after:
            yield moment
            after = moment


def check_cron(cron: str) -> str:
    if cron not in _ALIASES and (len(cron.split()) != 5 or not cron.isprintable()):
        raise InvalidInput(
            "",
            "needs five fields (minute, hour, day, month, weekday) as in '30 2 * * *', "
            f"or one of {', '.join(_ALIASES)}",
        )
    try:
        first = next(due_times(cron, "UTC", datetime.now(UTC)), None)
    except (CronSimError, ValueError) as error:
        cause = printable(error).lower()
        raise InvalidInput("", f"'{printable(cron)}' is not a cron expression: {cause}") from None
    if first is None:
        raise InvalidInput("", f"'{printable(cron)}' is never due")
    return cron


def check_timezone(name: str) -> str:
    if name not in _timezones():
        raise InvalidInput("", unknown_name("time zone", name, _timezones()))
    return name


@cache
def _timezones() -> set[str]:
    return available_timezones() - {"localtime"}
