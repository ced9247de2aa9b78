//! Parses amounts of CPU and memory as Kubernetes writes them.

use serde::{Deserialize, Serialize};
use serde_json::Value;

const SUFFIXES: [(&str, f64); 10] = [
    ("", 1.0),
    ("m", 1e-3),
    ("k", 1e3),
    ("M", 1e6),
    ("G", 1e9),
    ("T", 1e12),
    ("Ki", 1024.0),
    ("Mi", (1u64 << 20) as f64),
    ("Gi", (1u64 << 30) as f64),
    ("Ti", (1u64 << 40) as f64),
];

/// A positive amount of CPU or memory, such as `2`, `500m` or `4Gi`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "String")]
pub struct Quantity {
    text: String,
    amount: f64,
}

impl Quantity {
    pub(crate) fn from_gibibytes(count: u32) -> Self {
        Self { text: format!("{count}Gi"), amount: f64::from(count) * f64::from(1 << 30) }
    }

    /// Returns the amount in cores or in bytes.
    pub fn amount(&self) -> f64 {
        self.amount
    }
}

impl TryFrom<Value> for Quantity {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let amount = SUFFIXES.into_iter().find_map(|(suffix, scale)| {
            Some(text.strip_suffix(suffix)?.parse::<f64>().ok()? * scale)
        });
        match amount {
            Some(amount) if (1e-3..1e15).contains(&amount) => Ok(Self { text, amount }),
            _ => Err(format!("`{text}` is not an amount; write one like 2, 500m or 4Gi")),
        }
    }
}

impl From<Quantity> for String {
    fn from(quantity: Quantity) -> Self {
        quantity.text
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn amounts_mean_what_they_do_in_kubernetes() {
        for (written, amount) in [
            (json!(2), 2.0),
            (json!(0.5), 0.5),
            (json!("500m"), 0.5),
            (json!("1.5Ki"), 1536.0),
            (json!("3G"), 3e9),
        ] {
            assert_eq!(Quantity::try_from(written).unwrap().amount(), amount);
        }
        for written in [json!("4GB"), json!(0), json!("-1"), json!("NaN"), json!(""), json!([])] {
            assert!(Quantity::try_from(written).is_err());
        }
    }
}
