//! Which column is which.

use serde::Serialize;

use crate::Error;

/// The column names that a spec gives. The first three are recognised when left out.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ColumnNames {
    /// When.
    pub time: Option<String>,
    /// Degrees north.
    pub latitude: Option<String>,
    /// Degrees east.
    pub longitude: Option<String>,
    /// The number to aggregate.
    pub value: Option<String>,
}

const TIME: &[&str] = &["datetime", "timestamp", "time", "date", "starttime", "at", "ts"];
const LATITUDE: &[&str] = &["latitude", "lat"];
const LONGITUDE: &[&str] = &["longitude", "lon", "lng", "long"];
/// Of a trip's two ends, the event is the one where it begins.
const BEGINNING: &[&str] = &["pickup", "start", "started", "starttime", "origin"];

impl ColumnNames {
    /// The positions in `header` of the time, latitude, longitude and any value.
    pub(super) fn locate(&self, header: &[String]) -> Result<Vec<usize>, Error> {
        let roles = [
            ("input.columns.time", &self.time, TIME),
            ("input.columns.latitude", &self.latitude, LATITUDE),
            ("input.columns.longitude", &self.longitude, LONGITUDE),
        ];
        let value = self.value.is_some().then_some(("target.column", &self.value, &[][..]));
        let locate = |(field, name, usual): (&str, &Option<String>, &[&str])| {
            let found =
                name.as_ref().map_or_else(|| recognise(header, usual), |name| find(header, name));
            let problem = match (&found[..], name) {
                ([position], _) => return Ok(*position),
                ([], Some(name)) => format!("has no column `{name}`"),
                (_, Some(name)) => format!("has several columns `{name}`"),
                ([], None) => "has no column with a usual name".into(),
                (_, None) => "has several likely columns".into(),
            };
            Err(Error::Mistake(format!("{problem}; set {field} to one of: {}", list(header))))
        };
        roles.into_iter().chain(value).map(locate).collect()
    }
}

fn positions(header: &[String], test: impl Fn(&str) -> bool) -> Vec<usize> {
    (0..header.len()).filter(|&position| test(&header[position])).collect()
}

fn find(header: &[String], name: &str) -> Vec<usize> {
    let exact = positions(header, |column| column == name.trim());
    let lower = name.trim().to_lowercase();
    if exact.is_empty() {
        positions(header, |column| column.to_lowercase() == lower)
    } else {
        exact
    }
}

/// The columns that pass the strictest test which any passes.
fn recognise(header: &[String], usual: &[&str]) -> Vec<usize> {
    let has =
        |column: &str, any: &[&str]| words(column).iter().any(|word| any.contains(&word.as_str()));
    let tests: [&dyn Fn(&str) -> bool; 3] = [
        &|column| usual.contains(&words(column).concat().as_str()),
        &|column| has(column, usual) && has(column, BEGINNING),
        &|column| has(column, usual),
    ];
    tests
        .iter()
        .map(|test| positions(header, test))
        .find(|found| !found.is_empty())
        .unwrap_or_default()
}

/// The words of `Start_Lat`, `start lat` or `startLat`, in lower case.
fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let parts = letters.split(|letter| !letter.is_alphanumeric());
    let words =
        parts.flat_map(|part| part.chunk_by(|a, b| !(a.is_lowercase() && b.is_uppercase())));
    words.map(|word| word.iter().collect::<String>().to_lowercase()).collect()
}

fn list(header: &[String]) -> String {
    let shown =
        header.iter().take(30).map(|name| format!("`{:.40}`", name.replace(char::is_control, " ")));
    shown.chain((header.len() > 30).then(|| "...".into())).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn locate(names: &ColumnNames, header: &str) -> Result<Vec<usize>, String> {
        let header: Vec<String> = header.split(',').map(String::from).collect();
        names.locate(&header).map_err(|error| error.to_string())
    }

    #[test]
    fn usual_names_are_recognised() {
        let cases = [
            ("Date/Time,Lat,Lon,Base", [0, 1, 2]),
            ("date,loc_cat,longitude,latitude", [0, 3, 2]),
            ("ended_at,started_at,start_station,end_lat,end_lng,start_lat,start_lng", [1, 5, 6]),
            (
                "Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Start_Lon,Start_Lat,End_Lon,End_Lat",
                [0, 3, 2],
            ),
            ("eventTime,decimalLatitude,decimalLongitude", [0, 1, 2]),
        ];
        for (header, expected) in cases {
            assert_eq!(locate(&ColumnNames::default(), header).unwrap(), expected, "{header}");
        }
    }

    #[test]
    fn a_doubtful_or_missing_column_is_asked_for() {
        let doubt = locate(&ColumnNames::default(), "date,time,lat,lon").unwrap_err();
        assert!(
            doubt.starts_with(
                "has several likely columns; set input.columns.time to one of: `date`"
            )
        );
        let names = ColumnNames { value: Some("fare".into()), ..ColumnNames::default() };
        assert_eq!(locate(&names, "time,lat,lon,FARE").unwrap(), [0, 1, 2, 3]);
        assert!(
            locate(&names, "time,lat,lon")
                .unwrap_err()
                .starts_with("has no column `fare`; set target.column")
        );
    }
}
