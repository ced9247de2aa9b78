//! Gives the patterns by which the API server and editors refuse malformed text.
//!
//! Each matches all that its field's parser takes, and some more. The parser has the last word, and
//! the better message.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use crate::{BucketSize, Distance, Quantity, TimeSpan, TotalWindow};

const BUCKET: &str = r"^\s*0*[1-9][0-9]*\s*(m|min|h|H|d|D|w|W|mo)\s*$";
const WINDOW: &str = r"^\s*(horizon|0*[1-9][0-9]*\s*(m|min|h|H|d|D|w|W|mo))\s*$";
const DISTANCE: &str = r"^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(m|km|mi)\s*$";
/// A span begins as `90d` or `01:30:00` does, or is of ISO 8601.
const TIME_SPAN: &str = r"^\s*\+?([0-9][0-9.,]*\s*[a-zµ:]|[Pp][0-9Tt])";
const AMOUNT: &str = r"^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$";
pub(crate) const AREA: &str = r"^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(k?m[2²]|ha)\s*$";
pub(crate) const DATE: &str = r"^[-+]?[0-9]{4,6}-?(0[1-9]|1[0-2])-?(0[1-9]|[12][0-9]|3[01])";
pub(crate) const TIME_ZONE: &str = r"^[A-Za-z][-+/_A-Za-z0-9]*$";
pub(crate) const CRON_LINE: &str = r"^\s*(@[A-Za-z]+|@every\s.+|\S+(\s+\S+){4})\s*$";
pub(crate) const WORD: &str = r"^[^\s.,:;/]+$";
pub(crate) const VERSION: &str = r"^[-_A-Za-z0-9]+$";
pub(crate) const BUCKET_URL: &str = r"^(s3|gs|az|https)://[^/]+/*$";
/// A path is a URL of a known scheme, or has no `://` at its first colon.
pub(crate) const PATH: &str = r"^((s3|gs|az|https)://[^/]|[^:]+$|[^:]*:/?([^/]|$))";

macro_rules! impl_json_schema {
    ($($name:ident => $schema:tt),* $(,)?) => {$(
        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )*};
}

impl_json_schema! {
    BucketSize => {"type": "string", "pattern": BUCKET},
    TotalWindow => {"type": "string", "pattern": WINDOW},
    Distance => {"type": "string", "pattern": DISTANCE},
    TimeSpan => {"type": "string", "pattern": TIME_SPAN},
    // An amount has no type, since Kubernetes' own int-or-string would refuse `cpu: 0.5`.
    Quantity => {"x-kubernetes-preserve-unknown-fields": true, "pattern": AMOUNT, "minimum": 0.001},
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use regex::Regex;

    use super::*;
    use crate::units::parse_square_metres;
    use crate::validate::{check_path, parse_time};

    type Parser = fn(&str) -> bool;

    const PARSERS: [(&str, Parser); 8] = [
        (BUCKET, |text| text.parse::<BucketSize>().is_ok()),
        (WINDOW, |text| text.parse::<TotalWindow>().is_ok()),
        (DISTANCE, |text| Distance::try_from(text.to_owned()).is_ok()),
        (TIME_SPAN, |text| text.parse::<TimeSpan>().is_ok()),
        (AMOUNT, |text| Quantity::try_from(serde_json::json!(text)).is_ok()),
        (AREA, |text| parse_square_metres(text).is_some()),
        (DATE, |text| parse_time("", Some(text), &jiff::tz::TimeZone::UTC).is_ok()),
        (PATH, |text| check_path("", text).is_ok()),
    ];
    const PIECES: &str = "0|1|12|30|1.5|.5|1e3|+|-| |:|/|://|m|min|mo|h|H|d|w|y|s|km|mi|km2|m²|ha|Gi|k|P|PT|D|T|\
                          days|horizon|2014-04-01|20140401|06:00|Z|s3|ftp|a|01:30:00";

    #[test]
    fn no_pattern_refuses_what_its_parser_takes() {
        let pieces = prop::sample::select(PIECES.split('|').collect::<Vec<_>>());
        let texts = prop::collection::vec(pieces, 1..5).prop_map(|pieces| pieces.concat());
        let parsers = PARSERS.map(|(pattern, parses)| (Regex::new(pattern).unwrap(), parses));
        let config =
            ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 50_000, ..Default::default() };
        proptest!(config, |(text in texts)| {
            for (pattern, parses) in &parsers {
                prop_assert!(!parses(&text) || pattern.is_match(&text), "{pattern}");
            }
        });
    }

    #[test]
    fn every_zone_matches_and_usual_mistakes_do_not() {
        let zone = Regex::new(TIME_ZONE).unwrap();
        assert!(jiff::tz::db().available().all(|name| zone.is_match(name.as_str())));
        let mistakes = [
            (BUCKET, "soon"),
            (BUCKET, "1M"),
            (DISTANCE, "500"),
            (TIME_SPAN, "weekly"),
            (AMOUNT, "4GB"),
            (AREA, "1km"),
            (DATE, "4/1/2014"),
            (TIME_ZONE, "New York"),
            (CRON_LINE, "0 0 * * * *"),
            (PATH, "ftp://host/a"),
            (PATH, ""),
        ];
        for (pattern, text) in mistakes {
            assert!(!Regex::new(pattern).unwrap().is_match(text), "{text}");
        }
    }
}
