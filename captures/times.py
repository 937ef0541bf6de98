"""Units of time. Capture times are nanoseconds since 1970, and times of day are seconds."""

from datetime import UTC, datetime, timedelta

SECOND = 1_000_000_000  # nanoseconds
DAY = 86400  # seconds
DAY_NANOSECONDS = DAY * SECOND
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def since_1970(moment: datetime) -> int:
    """In nanoseconds. A moment without a zone is in UTC."""
    elapsed = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - EPOCH
    return elapsed // timedelta(microseconds=1) * 1000
