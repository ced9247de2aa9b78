//! A safe face on the few calls of LightGBM's C interface that we use.
//!
//! The `lightgbm3` crate cannot pass parameters such as `max_bin` to a data set, and does not check
//! the length of labels.
#![allow(unsafe_code, reason = "LightGBM is a C library")]

use std::ffi::{CStr, CString, c_int};
use std::ptr;

use lightgbm3_sys as ffi;

const FLOAT32: c_int = ffi::C_API_DTYPE_FLOAT32 as c_int;
const ROW_MAJOR: c_int = 1;
const ALL_TREES: c_int = -1;

/// LightGBM refused a call.
#[derive(Debug, thiserror::Error)]
#[error("LightGBM: {0}")]
pub struct TreeError(String);

fn check(status: c_int) -> Result<(), TreeError> {
    if status == 0 {
        return Ok(());
    }
    // SAFETY: the message is a terminated string in a buffer that belongs to this thread.
    Err(TreeError(
        unsafe { CStr::from_ptr(ffi::LGBM_GetLastError()) }.to_string_lossy().into_owned(),
    ))
}

fn c_string(text: &str) -> Result<CString, TreeError> {
    CString::new(text).map_err(|error| TreeError(error.to_string()))
}

fn c_count(count: usize) -> Result<i32, TreeError> {
    count.try_into().map_err(|_| TreeError(format!("{count} rows are too many")))
}

struct Dataset(ffi::DatasetHandle);

impl Dataset {
    fn new<const N: usize>(rows: &[[f32; N]], parameters: &CStr) -> Result<Self, TreeError> {
        let (mut handle, count) = (ptr::null_mut(), c_count(rows.len())?);
        // SAFETY: `rows` holds `count` times `N` floats, which LightGBM copies.
        check(unsafe {
            let (data, no_reference) = (rows.as_ptr().cast(), ptr::null_mut());
            ffi::LGBM_DatasetCreateFromMat(
                data,
                FLOAT32,
                count,
                N as i32,
                ROW_MAJOR,
                parameters.as_ptr(),
                no_reference,
                &mut handle,
            )
        })?;
        Ok(Self(handle))
    }

    fn set(&mut self, field: &CStr, values: &[f32]) -> Result<(), TreeError> {
        let count = c_count(values.len())?;
        // SAFETY: the handle is live. LightGBM copies `count` floats, and refuses a wrong count.
        check(unsafe {
            ffi::LGBM_DatasetSetField(
                self.0,
                field.as_ptr(),
                values.as_ptr().cast(),
                count,
                FLOAT32,
            )
        })
    }
}

impl Drop for Dataset {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and is not used again.
        unsafe { ffi::LGBM_DatasetFree(self.0) };
    }
}

/// Boosted trees.
pub(crate) struct Booster(ffi::BoosterHandle);

// SAFETY: a handle is not tied to a thread.
unsafe impl Send for Booster {}
// SAFETY: through `&self` a booster only predicts, which LightGBM does under a lock of its own.
unsafe impl Sync for Booster {}

impl Booster {
    /// Trains up to `trees` trees, and returns them as LightGBM's own text.
    pub(crate) fn train<const N: usize>(
        rows: &[[f32; N]],
        labels: &[f32],
        weights: &[f32],
        parameters: &str,
        trees: usize,
        advance: &dyn Fn(f64),
    ) -> Result<String, TreeError> {
        let parameters = c_string(parameters)?;
        let mut data = Dataset::new(rows, &parameters)?;
        data.set(c"label", labels)?;
        data.set(c"weight", weights)?;
        let mut handle = ptr::null_mut();
        // SAFETY: the booster borrows `data`, and is dropped before it.
        check(unsafe { ffi::LGBM_BoosterCreate(data.0, parameters.as_ptr(), &mut handle) })?;
        let booster = Self(handle);
        for _ in 0..trees {
            // A tree that could not split is no reason to stop: the next draws other features.
            let mut was_empty = 0;
            // SAFETY: the handle is live, and no one else has it.
            check(unsafe { ffi::LGBM_BoosterUpdateOneIter(booster.0, &mut was_empty) })?;
            advance(1.0 / trees as f64);
        }
        booster.to_text()
    }

    fn to_text(&self) -> Result<String, TreeError> {
        let save = |buffer: &mut [u8]| {
            let mut length = 0;
            // SAFETY: LightGBM writes only if the text fits, and reports its length either way.
            check(unsafe {
                ffi::LGBM_BoosterSaveModelToString(
                    self.0,
                    0,
                    ALL_TREES,
                    0,
                    buffer.len() as i64,
                    &mut length,
                    buffer.as_mut_ptr().cast(),
                )
            })?;
            Ok(length as usize)
        };
        let mut text = vec![0; save(&mut [])?];
        save(&mut text)?;
        Ok(String::from_utf8_lossy(&text).trim_end_matches('\0').to_owned())
    }

    pub(crate) fn from_text(text: &str) -> Result<Self, TreeError> {
        let (text, mut trees, mut handle) = (c_string(text)?, 0, ptr::null_mut());
        // SAFETY: `text` is terminated, and is only read during the call.
        check(unsafe {
            ffi::LGBM_BoosterLoadModelFromString(text.as_ptr(), &mut trees, &mut handle)
        })?;
        let (booster, mut outputs) = (Self(handle), 0);
        // SAFETY: the handle is live.
        check(unsafe { ffi::LGBM_BoosterGetNumClasses(booster.0, &mut outputs) })?;
        if outputs == 1 {
            Ok(booster)
        } else {
            Err(TreeError("the model has several outputs".into()))
        }
    }

    /// Predicts on the calling thread alone.
    pub(crate) fn predict<const N: usize>(&self, rows: &[[f32; N]]) -> Result<Vec<f64>, TreeError> {
        let (mut output, mut written, count) = (vec![0.0; rows.len()], 0, c_count(rows.len())?);
        // SAFETY: `rows` holds `count` times `N` floats, and LightGBM refuses a wrong `N`. The model
        // has one output, so `output` has room for all that is written.
        check(unsafe {
            let (kind, parameters) =
                (ffi::C_API_PREDICT_NORMAL as c_int, c"num_threads=1 verbosity=-1".as_ptr());
            ffi::LGBM_BoosterPredictForMat(
                self.0,
                rows.as_ptr().cast(),
                FLOAT32,
                count,
                N as i32,
                ROW_MAJOR,
                kind,
                0,
                ALL_TREES,
                parameters,
                &mut written,
                output.as_mut_ptr(),
            )
        })?;
        Ok(output)
    }
}

impl Drop for Booster {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and is not used again.
        unsafe { ffi::LGBM_BoosterFree(self.0) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrong_lengths_are_errors_and_not_reads_beyond_a_buffer() {
        let rows: Vec<[f32; 2]> = (0..100u8).map(|x| [x.into(), 0.0]).collect();
        let train = |labels| {
            Booster::train(&rows, &vec![1.0; labels], &[1.0; 100], "verbosity=-1", 1, &drop)
        };
        assert!(train(99).is_err());
        assert!(Booster::from_text(&train(100).unwrap()).unwrap().predict(&[[0.0; 1]]).is_err());
    }
}
