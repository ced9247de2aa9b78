//! Packs many numbers into little text: they are rounded, their bytes are regrouped and deflated,
//! and the result is encoded in Base64.

use std::io::Write;

use base64::Engine;
use flate2::Compression;
use flate2::write::DeflateEncoder;
use serde::Serialize;

/// A typical value keeps at least this many significant digits.
const SIGNIFICANT_DIGITS: f64 = 3.0;

/// A packed list of numbers, which `assets/data.js` unpacks.
#[derive(Serialize)]
pub(crate) struct Packed {
    /// The values were multiplied by ten to this power before they were rounded.
    decimals: i32,
    /// The Base64 of the deflated values. Each value is a 32-bit number: 0 if it is missing, and
    /// otherwise 1 plus its zigzag code. All first bytes come first, then all second bytes, and so
    /// on, which deflates far better.
    text: String,
}

/// Packs values, losing their insignificant digits. A value that is not finite is stored as missing.
pub(crate) fn pack(values: &[f64]) -> Packed {
    let decimals = decimals_to_keep(values);
    let code = |value: &f64| {
        let whole = (value * 10f64.powi(decimals)).round() as i32;
        if value.is_finite() { ((whole << 1) ^ (whole >> 31)).cast_unsigned() + 1 } else { 0 }
    };
    let codes: Vec<u32> = values.iter().map(code).collect();
    let planes: Vec<u8> =
        (0..4).flat_map(|byte| codes.iter().map(move |code| code.to_le_bytes()[byte])).collect();
    let mut deflater = DeflateEncoder::new(Vec::new(), Compression::new(3));
    let deflated = deflater
        .write_all(&planes)
        .and_then(|()| deflater.finish())
        .expect("memory can be written to");
    Packed { decimals, text: base64::engine::general_purpose::STANDARD.encode(deflated) }
}

/// Returns how many decimals keep a typical value precise, while the largest still fits in 32 bits.
fn decimals_to_keep(values: &[f64]) -> i32 {
    let sizes = || {
        values.iter().filter(|value| value.is_finite() && **value != 0.0).map(|value| value.abs())
    };
    let smallest = sizes().fold(f64::MAX, f64::min);
    let largest = sizes().fold(1e-30, f64::max);
    // The geometric mean suits many small values. The range suits values that are close together
    // but far from zero.
    let geometric_mean = (sizes().map(f64::ln).sum::<f64>() / sizes().count() as f64).exp();
    let typical =
        if smallest < largest { geometric_mean.min(largest - smallest) } else { geometric_mean };
    let wanted = if sizes().all(|size| size.fract() == 0.0) {
        0.0
    } else {
        (SIGNIFICANT_DIGITS - 1.0 - typical.log10().floor()).max(0.0)
    };
    wanted.min(9.0 - largest.log10().ceil()) as i32
}
