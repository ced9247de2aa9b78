"""usage: python holidays_table.py

Writes the table of public holidays that is built into Wherecast. It needs the `holidays` package, and the time zone
database's zone.tab and tzdata.zi.
"""

import gzip
import re
import warnings
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import holidays

TABLE = Path(__file__).resolve().parent.parent / "jobs/stages/src/dataset/holidays/holidays.txt.gz"
ZONES = Path("/usr/share/zoneinfo/zone.tab")
LINKS = Path("/usr/share/zoneinfo/tzdata.zi")
# These old names are linked to a zone of another country, which happens to keep the same time.
ELSEWHERE = {
    "Africa/Asmera": "ER",
    "Africa/Timbuktu": "ML",
    "America/Coral_Harbour": "CA",
    "America/Virgin": "VI",
    "Antarctica/South_Pole": "AQ",
    "Atlantic/Jan_Mayen": "SJ",
    "Iceland": "IS",
    "Pacific/Johnston": "UM",
    "Pacific/Ponape": "FM",
    "Pacific/Truk": "FM",
    "Pacific/Yap": "FM",
}
YEARS = range(1980, 2061)
EPOCH = date(1970, 1, 1)


def days(country: str, region: str | None) -> set[int]:
    calendar = holidays.country_holidays(country, subdiv=region, years=YEARS, language="en_US")
    # Sweden's law lists every Sunday.
    return {(day - EPOCH).days for day, name in calendar.items() if name != "Sunday"}


def steps(numbers: set[int]) -> str:
    ordered = sorted(numbers)
    return " ".join(str(later - earlier) for earlier, later in zip([0, *ordered], ordered, strict=False))


def countries_by_zone() -> dict[str, str]:
    """Gives the country of each zone and of each of its other names. Names such as CET belong to none."""
    rows = [line.split("\t") for line in ZONES.read_text().splitlines() if not line.startswith("#")]
    countries = {row[2]: row[0] for row in rows}
    links = [line.split()[1:] for line in LINKS.read_text().splitlines() if line.startswith("L ")]
    aliases = {name: countries[zone] for zone, name in links if zone in countries and name not in countries}
    return countries | {name: code for name, code in aliases.items() if not re.fullmatch("[A-Z]{2}T", name)} | ELSEWHERE


def lines() -> Iterator[str]:
    """A country's line holds its zones and its days. A region's holds the days on which it differs from its country."""
    zones = countries_by_zone()
    for country, regions in sorted(holidays.list_supported_countries(include_aliases=False).items()):
        national = days(country, None)
        yield f"{country}\t{' '.join(zone for zone, code in zones.items() if code == country)}\t{steps(national)}\n"
        for region in regions:
            yield f"{country}-{region}\t\t{steps(days(country, region) ^ national)}\n"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    TABLE.write_bytes(gzip.compress("".join(lines()).encode(), mtime=0))
