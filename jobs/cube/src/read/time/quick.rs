//! A fast parser for the commonest forms of time, which avoids the scanner's search through all the
//! others.

use super::DateOrder;

/// Returns the seconds since 1970, and whether they are in UTC, for `2014-04-01 13:30` or `4/1/2014
/// 3:30`, perhaps with a `T`, seconds, their fraction and a `Z`. Returns `None` for anything else,
/// which may still be a time.
#[inline(always)]
pub(in crate::read) fn parse(text: &[u8], order: Option<DateOrder>) -> Option<(i64, bool)> {
    let (year, month, day, rest) =
        if let [a, b, c, d, b'-', e, f, b'-', g, h, b' ' | b'T', rest @ ..] = text {
            (100 * pair(*a, *b)? + pair(*c, *d)?, pair(*e, *f)?, pair(*g, *h)?, rest)
        } else {
            let (first, rest) = before(text, b'/')?;
            let (second, [a, b, c, d, b' ', rest @ ..]) = before(rest, b'/')? else { return None };
            let (month, day) =
                if order? == DateOrder::MonthFirst { (first, second) } else { (second, first) };
            (100 * pair(*a, *b)? + pair(*c, *d)?, month, day, rest)
        };
    let (hour, [a, b, rest @ ..]) = before(rest, b':')? else { return None };
    let minute = pair(*a, *b)?;
    let (second, rest) =
        if let [b':', a, b, rest @ ..] = rest { (pair(*a, *b)?, rest) } else { (0, rest) };
    let fraction = if let [b'.', digits @ ..] = rest {
        1 + digits.iter().take_while(|byte| byte.is_ascii_digit()).count()
    } else {
        0
    };
    // In a time without seconds, a point may stand for the colon before them.
    let has_seconds = text.len() - rest.len() >= 6 && text[text.len() - rest.len() - 6] == b':';
    if fraction > 0 && !has_seconds {
        return None;
    }
    let is_utc = match &rest[fraction..] {
        [] => false,
        [b'Z'] => true,
        _ => return None,
    };
    let is_valid = hour < 24 && minute < 60 && second < 60;
    is_valid.then_some((
        86_400 * days(year, month, day)? + i64::from(3600 * hour + 60 * minute + second),
        is_utc,
    ))
}

#[inline(always)]
fn pair(tens: u8, ones: u8) -> Option<u32> {
    let [tens, ones] = [tens, ones].map(|digit| u32::from(digit.wrapping_sub(b'0')));
    (tens < 10 && ones < 10).then_some(10 * tens + ones)
}

/// Parses one or two digits followed by `mark`, and returns their value and the text after the
/// mark.
#[inline(always)]
fn before(text: &[u8], mark: u8) -> Option<(u32, &[u8])> {
    match text {
        [ones, next, rest @ ..] if *next == mark => Some((pair(b'0', *ones)?, rest)),
        [tens, ones, next, rest @ ..] if *next == mark => Some((pair(*tens, *ones)?, rest)),
        _ => None,
    }
}

/// Returns the days since 1970 of a valid date from 1901 to 2099, when every fourth year is a leap
/// year.
#[inline(always)]
fn days(year: u32, month: u32, day: u32) -> Option<i64> {
    const BEFORE: [u32; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    let before = |month: u32| {
        Some(
            BEFORE.get(month.wrapping_sub(1) as usize)?
                + u32::from(year.is_multiple_of(4) && month > 2),
        )
    };
    let day_of_year = before(month)? + day;
    let is_valid = (1901..2100).contains(&year) && day > 0 && day_of_year <= before(month + 1)?;
    is_valid.then(|| i64::from((year - 1901) * 1461 / 4 + day_of_year) - 25_203)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 5000, ..Default::default() })]

        #[test]
        fn whatever_it_reads_the_scanner_reads_the_same(
            text in "((19|20|21)[0-9]{2}-[01][0-9]-[0-3][0-9]|[0-3]?[0-9]/[01]?[0-9]/(19|20)[0-9]{2})[ T][0-2]?[0-9]:[0-6][0-9](:[0-6][0-9])?(\\.[0-9]{0,3})?(Z| PM)?",
            order in prop::sample::select(&[None, Some(DateOrder::DayFirst), Some(DateOrder::MonthFirst)][..]),
        ) {
            if let Some(quick) = parse(text.as_bytes(), order) {
                prop_assert_eq!(Some(quick), super::super::parse(text.as_bytes(), order).map(|moment| moment.to_second()));
            }
        }
    }

    #[test]
    fn it_reads_the_forms_that_it_is_for() {
        let texts = ["2020-02-29T03:30:00.25Z", "2020-02-29 03:30", "2/29/2020 3:30:00"];
        let expected = [true, false, false].map(|is_utc| Some((1_582_947_000, is_utc)));
        assert_eq!(texts.map(|text| parse(text.as_bytes(), Some(DateOrder::MonthFirst))), expected);
    }
}
