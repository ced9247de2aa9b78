//! Public holidays by country and region, and the user's own dates.
//!
//! The table is made by `scripts/holidays_table.py` from the Python package `holidays`, for 1980 to 2060.
//! The one crate that has regions cannot be built without OpenSSL, and starts only in 2000.

use std::collections::BTreeSet;
use std::io::Read;
use std::sync::LazyLock;

use itertools::Itertools;
use jiff::ToSpan;
use jiff::civil::{Date, date};
use wherecast_crds::{SpecError, ValidSpec};
use wherecast_models::Weekend;

/// Each line has a code, its time zones, and the steps between its days from 1970 on. A region lists
/// the days on which it differs from its country.
static TABLE: LazyLock<String> = LazyLock::new(|| {
    let mut text = String::new();
    let mut packed = flate2::read::GzDecoder::new(&include_bytes!("holidays.txt.gz")[..]);
    packed.read_to_string(&mut text).expect("the built-in table is whole");
    text
});

/// The countries whose weekend is not Saturday and Sunday, and its days from 0 for Monday. These facts come
/// from the same package.
const OTHER_WEEKENDS: [(&str, &[u8]); 4] = [
    ("AF BD BH DJ DZ EG IL IQ JO KW MR MV OM QA SA SD SY YE", &[4, 5]),
    ("AI CD HK KN NE PY TK VE", &[6]),
    ("BN", &[4, 6]),
    ("IR", &[4]),
];

fn rows() -> impl Iterator<Item = (&'static str, &'static str, &'static str)> {
    TABLE.lines().filter_map(|line| line.split('\t').collect_tuple())
}

/// A run's holidays.
#[derive(Debug, Default)]
pub(crate) struct DaysOff {
    /// The country and region, as in `US-NJ`.
    pub(crate) code: Option<String>,
    days: BTreeSet<Date>,
}

impl DaysOff {
    pub(crate) fn new(spec: &ValidSpec) -> Result<Self, SpecError> {
        let (holidays, zone) = (&spec.holidays, spec.zone().iana_name().unwrap_or_default());
        let country = match &holidays.country {
            Some(none) if none.eq_ignore_ascii_case("none") => None,
            Some(country) => Some(rows().find(|row| !row.0.contains('-') && row.0.eq_ignore_ascii_case(country)).ok_or_else(|| {
                let problem = format!("`{country}` has no known holidays; write an ISO code such as US or GB, or `none`");
                SpecError::new("spec.holidays.country", problem)
            })?),
            None => rows().find(|row| row.1.split(' ').any(|name| name == zone)),
        };
        let region = holidays.region.as_ref().map(|region| {
            let mistake = |problem| SpecError::new("spec.holidays.region", problem);
            let (country, ..) = country.ok_or_else(|| mistake("needs holidays.country".into()))?;
            let regions = || {
                rows()
                    .filter_map(|row| Some((row.0.strip_prefix(country)?.strip_prefix('-')?, row)))
            };
            let found = regions().find(|(code, row)| {
                [code, &row.0].iter().any(|name| name.eq_ignore_ascii_case(region))
            });
            found.map(|(_, row)| row).ok_or_else(|| {
                match regions().map(|(code, _)| code).join(", ") {
                    known if known.is_empty() => {
                        mistake(format!("{country} has no regional holidays; leave it out"))
                    }
                    known => mistake(format!(
                        "`{region}` is not a region of {country}; write one of {known}"
                    )),
                }
            })
        });
        let mut days_off = Self::default();
        for (code, _, steps) in country.into_iter().chain(region.transpose()?) {
            let steps = steps.split(' ').filter_map(|step| step.parse::<i64>().ok());
            let days = steps.scan(date(1970, 1, 1), |day, step| {
                *day = day.saturating_add(step.days());
                Some(*day)
            });
            days_off = Self { code: Some(code.into()), days: &days_off.days ^ &days.collect() };
        }
        days_off.days.extend(holidays.dates.iter().filter_map(|date| date.parse::<Date>().ok()));
        Ok(days_off)
    }

    /// The days of the week that are off in the run's country.
    pub(crate) fn weekend(&self) -> Weekend {
        let country = self.code.as_deref().and_then(|code| code.split('-').next());
        let is_listed = |codes: &str| codes.split(' ').any(|code| Some(code) == country);
        let listed = OTHER_WEEKENDS.iter().find(|(codes, _)| is_listed(codes));
        listed.map_or_else(Weekend::default, |(_, weekdays)| Weekend::of(weekdays))
    }

    pub(super) fn has(&self, day: Date) -> bool {
        self.days.contains(&day)
    }

    /// The holidays within so many days of a date, nearest first.
    pub(super) fn around(&self, day: Date, days: i64) -> impl Iterator<Item = Date> {
        let near =
            self.days.range(day.saturating_sub(days.days())..=day.saturating_add(days.days()));
        near.copied().sorted_by_key(move |&other| day.duration_until(other).abs())
    }

    /// The share of holidays among so many days from `first`.
    pub(crate) fn share(&self, first: Date, days: i64) -> f32 {
        self.days.range(first..first.saturating_add(days.days())).count() as f32 / days as f32
    }
}

#[cfg(test)]
pub(super) mod tests {
    use serde_json::{Value, json};

    use super::*;

    pub(crate) fn days_off(zone: &str, holidays: Value) -> Result<DaysOff, SpecError> {
        let spec = json!({"input": {"paths": ["a"]}, "time": {"bucket": "1d", "zone": zone}, "space": {"s2Level": 9}, "output": {"path": "b"}, "holidays": holidays});
        DaysOff::new(&ValidSpec::from_json(spec).unwrap())
    }

    #[test]
    fn holidays_follow_the_zone_the_country_the_region_and_the_users_dates() {
        // Thanksgiving, German Unity Day, and Corpus Christi, which only some states keep.
        let days = [date(2022, 11, 24), date(2022, 10, 3), date(2022, 6, 16)];
        let cases = [
            ("America/Chicago", json!({}), [1.0, 0.0, 0.0]),
            ("Europe/Berlin", json!({}), [0.0, 1.0, 0.0]),
            ("UTC", json!({"country": "de", "region": "NW"}), [0.0, 1.0, 1.0]),
            ("UTC", json!({}), [0.0; 3]),
            ("Europe/Berlin", json!({"country": "none", "dates": ["2022-06-16"]}), [0.0, 0.0, 1.0]),
        ];
        for (zone, holidays, expected) in cases {
            let days_off = days_off(zone, holidays).unwrap();
            assert_eq!(days.map(|day| days_off.share(day, 1)), expected, "{days_off:?}");
        }
    }

    #[test]
    fn unknown_codes_are_mistakes() {
        for (holidays, expected) in [
            (json!({"country": "Germany"}), "write an ISO code"),
            (json!({"country": "DE", "region": "NRW"}), "write one of BB, BE"),
            (json!({"region": "NW"}), "needs holidays.country"),
        ] {
            assert!(days_off("UTC", holidays).unwrap_err().to_string().contains(expected));
        }
    }
}
