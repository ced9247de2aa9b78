//! Passes LightGBM's log to `tracing`. The build script patches LightGBM to call this module.

use std::ffi::{CStr, c_char, c_int};

// These are values of `LogLevel` in LightGBM's `log.h`.
const WARNING: c_int = 0;
const INFO: c_int = 1;

/// Logs one line, on whichever thread LightGBM wrote it.
///
/// # Safety
/// `line` must point to a terminated string.
#[unsafe(no_mangle)]
unsafe extern "C" fn wherecast_lightgbm_log(level: c_int, line: *const c_char) {
    // SAFETY: LightGBM passes a buffer that `vsnprintf` has terminated.
    let line = unsafe { CStr::from_ptr(line) }.to_string_lossy();
    let line = line.trim();
    match level {
        WARNING => tracing::warn!(target: "lightgbm", "{line}"),
        INFO => tracing::info!(target: "lightgbm", "{line}"),
        // A fatal error also fails the call, and the caller reports it.
        _ => tracing::debug!(target: "lightgbm", "{line}"),
    }
}
