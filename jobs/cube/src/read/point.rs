//! Parsing of a point that is written in one field. Every result is x and y.

use super::{crs, wkb};

/// Parses WKT, WKB in hexadecimal, or a pair such as `(-74.0,40.7)`.
pub(super) fn parse(text: &[u8], latitude_first: bool) -> Option<[f64; 2]> {
    let text = str::from_utf8(text).ok()?;
    let text = crs::strip_srid(text);
    if text.get(..5).is_some_and(|word| word.eq_ignore_ascii_case("point")) {
        let mut numbers = text
            .strip_suffix(')')?
            .split_once('(')?
            .1
            .split_whitespace()
            .map(|number| number.parse().ok());
        return Some([numbers.next()??, numbers.next()??]);
    }
    let Some((first, second)) =
        text.trim_start_matches(['(', '[']).trim_end_matches([')', ']']).split_once(',')
    else {
        // With an SRID, x and y end at byte 25.
        let bytes = text
            .as_bytes()
            .chunks(2)
            .take(25)
            .map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok());
        return wkb::read_point(&bytes.collect::<Option<Vec<u8>>>()?);
    };
    // Without brackets or points, 40,75 is one number with a decimal comma.
    let is_pair = text.starts_with(['(', '[']) || (first.contains('.') && second.contains('.'));
    let first = first.trim().parse().ok()?;
    let second = second.trim().parse().ok()?;
    is_pair.then_some(if latitude_first { [second, first] } else { [first, second] })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_read_in_each_usual_form() {
        let forms = [
            "POINT (-74 40.5)",
            "SRID=4326;Point Z(-74 40.5 12)",
            "(-74,40.5)",
            "[-74, 40.5]",
            "-74.0, 40.5",
            "0101000020E610000000000000008052C00000000000404440",
        ];
        forms.iter().for_each(|text| {
            assert_eq!(parse(text.as_bytes(), false), Some([-74.0, 40.5]), "{text}")
        });
        assert_eq!(parse(b"(40.5, -74)", true), Some([-74.0, 40.5]));
        for text in
            ["40,75", "POINT EMPTY", "POINT (1)", "(1,2,3)", "LINESTRING (1 2, 3 4)", "0102", "é"]
        {
            assert_eq!(parse(text.as_bytes(), false), None, "{text}");
        }
    }
}
