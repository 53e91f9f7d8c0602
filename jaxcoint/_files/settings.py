"""The reader's options and its limits on size."""

import codecs
import zoneinfo
from dataclasses import dataclass

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted

MAX_BYTES = 2**30  # of one file, unpacked
MAX_CELLS = 200_000_000  # of one file, and of the joined table
MAX_SERIES = 100_000

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "duplicates": ("first", "last"),
}


@dataclass(frozen=True)
class Options:
    """What settles a file that could be read in two ways. ``None`` lets the file decide."""

    field: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    duplicates: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None:
                continue
            if not isinstance(value, str) or value not in CHOICES.get(name, [value]) or not value:
                wanted = " or ".join(map(repr, CHOICES.get(name, ()))) or "a name"
                raise InputError(f"{name} must be {wanted}, not {quoted(value)}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"There is no encoding {quoted(self.encoding)}. Use a name such as cp1252."
            ) from None
        try:
            if self.timezone:
                zoneinfo.ZoneInfo(self.timezone)
        except (LookupError, ValueError, OSError):
            raise InputError(
                f"There is no time zone {quoted(self.timezone)}. Use a name such as Europe/Berlin."
            ) from None


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"The data come to more than the limit of {limit:,} {what}. "
            "Use fewer series or a shorter period."
        )
