"""usage: python holidays_table.py

Writes the table of public holidays that is built into Wherecast. It needs the `holidays` package, and the time zone
database's zone.tab.
"""

import gzip
import warnings
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import holidays

TABLE = Path(__file__).resolve().parent.parent / "jobs/stages/src/dataset/holidays/holidays.txt.gz"
ZONES = Path("/usr/share/zoneinfo/zone.tab")
YEARS = range(1980, 2061)
EPOCH = date(1970, 1, 1)


def days(country: str, region: str | None) -> set[int]:
    calendar = holidays.country_holidays(country, subdiv=region, years=YEARS, language="en_US")
    # Sweden's law lists every Sunday.
    return {(day - EPOCH).days for day, name in calendar.items() if name != "Sunday"}


def steps(numbers: set[int]) -> str:
    ordered = sorted(numbers)
    return " ".join(str(later - earlier) for earlier, later in zip([0, *ordered], ordered, strict=False))


def lines() -> Iterator[str]:
    """A country's line holds its zones and its days. A region's holds the days on which it differs from its country."""
    rows = [line.split("\t") for line in ZONES.read_text().splitlines() if not line.startswith("#")]
    for country, regions in sorted(holidays.list_supported_countries(include_aliases=False).items()):
        national = days(country, None)
        yield f"{country}\t{' '.join(row[2] for row in rows if row[0] == country)}\t{steps(national)}\n"
        for region in regions:
            yield f"{country}-{region}\t\t{steps(days(country, region) ^ national)}\n"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    TABLE.write_bytes(gzip.compress("".join(lines()).encode(), mtime=0))
