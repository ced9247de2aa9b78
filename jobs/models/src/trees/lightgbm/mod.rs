//! This module safely wraps the few calls of LightGBM's C interface that we use.
//!
//! The `lightgbm3` crate cannot pass parameters such as `max_bin` to a data set, and does not check
//! the length of labels.
#![allow(unsafe_code, reason = "LightGBM is a C library")]

mod network;

use std::ffi::{CStr, CString, c_int};
use std::ptr;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use wherecast_lightgbm as ffi;

pub use self::network::Group;
pub(crate) use self::network::Membership;
use crate::trees::TrainingMatrix;
use crate::trees::scorer::{LANES, Scorer};
use crate::{Parameters, TreeError};

const FLOAT32: c_int = ffi::C_API_DTYPE_FLOAT32;
const ROW_MAJOR: c_int = 1;
const ALL_TREES: c_int = -1;
/// A short validation window is a noisy judge. So trees are kept for as long as its deviance stays
/// within this factor of the least so far, and training stops when `PATIENCE` in a row have not.
const TOLERANCE: f64 = 1.003;
const PATIENCE: usize = 10;

/// Turns the status of a call to LightGBM into a result.
fn check(status: c_int) -> Result<(), TreeError> {
    if status == 0 {
        return Ok(());
    }
    if let Some(error) = network::take_failure() {
        return Err(TreeError::from_exchange(error));
    }
    // SAFETY: the message is a terminated string in a buffer that belongs to this thread.
    let message = unsafe { CStr::from_ptr(ffi::LGBM_GetLastError()) };
    let message = message.to_string_lossy();
    // A failed check ends with its place in LightGBM's source, on the machine that built it.
    let problem = message.split_once(" at /").map_or(&*message, |(problem, _)| problem);
    Err(TreeError::new(problem.trim()))
}

fn c_string(text: &str) -> Result<CString, TreeError> {
    CString::new(text).map_err(|error| TreeError::new(error.to_string()))
}

fn c_count(count: usize) -> Result<i32, TreeError> {
    count.try_into().map_err(|_| TreeError::new(format!("{count} rows are too many")))
}

struct Dataset(ffi::DatasetHandle);

impl Dataset {
    /// Copies a matrix into LightGBM. A data set that is to validate another is given it as `like`,
    /// and takes its bins.
    fn new(
        table: &TrainingMatrix,
        parameters: &CStr,
        like: Option<&Self>,
    ) -> Result<Self, TreeError> {
        let rows = c_count(table.len())?;
        let columns = c_count(table.features.len() / table.len())?;
        let mut handle = ptr::null_mut();
        // SAFETY: the table holds at least `rows` times `columns` floats, which LightGBM copies.
        check(unsafe {
            ffi::LGBM_DatasetCreateFromMat(
                table.features.as_ptr().cast(),
                FLOAT32,
                rows,
                columns,
                ROW_MAJOR,
                parameters.as_ptr(),
                like.map_or(ptr::null_mut(), |like| like.0),
                &mut handle,
            )
        })?;
        let mut data = Self(handle);
        data.set(c"label", &table.labels)?;
        data.set(c"weight", &table.weights)?;
        Ok(data)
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

/// `Stop` says what may end training before the parameters' number of trees.
pub(crate) enum Stop<'a> {
    Early(Validation),
    /// Training stops at a number of trees that another thread will find.
    AtCount(&'a OnceLock<usize>),
}

/// These rows decide when training stops. Without trees their effect is none: one, or else zero.
pub(crate) struct Validation {
    pub(crate) table: TrainingMatrix,
    pub(crate) is_poisson: bool,
}

impl Validation {
    fn deviance(&self, effects: impl Iterator<Item = f64>) -> f64 {
        let rows = self.table.labels.iter().zip(&self.table.weights).zip(effects);
        let row_deviance = |((&label, &weight), effect): ((&f32, &f32), f64)| {
            let label = f64::from(label);
            let deviance = if !self.is_poisson {
                (effect - label).powi(2)
            } else if label > 0.0 {
                label * (label / effect).ln() - label + effect
            } else {
                effect
            };
            f64::from(weight) * deviance
        };
        rows.map(row_deviance).sum()
    }
}

struct Handle(ffi::BoosterHandle);

// SAFETY: a handle is not tied to a thread.
unsafe impl Send for Handle {}
// SAFETY: through `&self` a handle is only read, which LightGBM does under a lock of its own.
unsafe impl Sync for Handle {}

impl Handle {
    fn number(
        &self,
        get: unsafe extern "C" fn(ffi::BoosterHandle, *mut c_int) -> c_int,
    ) -> Result<usize, TreeError> {
        let mut number = 0;
        // SAFETY: the handle is live, and each getter writes one integer.
        check(unsafe { get(self.0, &mut number) })?;
        Ok(number as usize)
    }

    /// Returns the predictions for the validation rows, whose number must be `rows`.
    fn validated(&self, rows: usize) -> Result<Vec<f64>, TreeError> {
        let mut output = vec![0.0; rows];
        let mut written = 0;
        // SAFETY: the model has one output, so there is room for one prediction for each row.
        check(unsafe {
            ffi::LGBM_BoosterGetPredict(self.0, 1, &mut written, output.as_mut_ptr())
        })?;
        Ok(output)
    }

    fn to_text(&self, trees: usize) -> Result<String, TreeError> {
        let trees = c_count(trees)?;
        let save = |buffer: &mut [u8]| {
            let mut length = 0;
            let room = buffer.len() as i64;
            // SAFETY: LightGBM writes only if the text fits, and reports its length either way.
            check(unsafe {
                ffi::LGBM_BoosterSaveModelToString(
                    self.0,
                    0,
                    trees,
                    0,
                    room,
                    &mut length,
                    buffer.as_mut_ptr().cast(),
                )
            })?;
            Ok::<_, TreeError>(length as usize)
        };
        let mut text = vec![0; save(&mut [])?];
        save(&mut text)?;
        let text = String::from_utf8_lossy(&text);
        // What follows names the number of threads, and cached work must have the same bytes on any
        // machine.
        Ok(text.split("\nparameters:").next().unwrap_or_default().trim_end_matches('\0').to_owned())
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and is not used again.
        unsafe { ffi::LGBM_BoosterFree(self.0) };
    }
}

/// A booster holds trained trees. They are stored as LightGBM's own text.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Booster {
    handle: Handle,
    text: String,
    trees: usize,
    features: usize,
    scorer: Option<Scorer>,
}

impl Booster {
    /// Trains as many trees as the parameters say, and keeps as many as `stop` allows. Returns
    /// `None` if that is none, or if there is nothing to split on.
    pub(crate) fn train(
        table: &TrainingMatrix,
        stop: Option<Stop>,
        parameters: &Parameters,
        on_progress: &dyn Fn(f64),
    ) -> Result<Option<Self>, TreeError> {
        let max_trees = parameters.trees().unwrap_or(0);
        let text = c_string(&parameters.to_string())?;
        if table.len() < 4 {
            return Ok(None);
        }
        let validation =
            if let Some(Stop::Early(validation)) = &stop { Some(validation) } else { None };
        let data = Dataset::new(table, &text, None)?;
        let held =
            validation.map(|held| Dataset::new(&held.table, &text, Some(&data))).transpose()?;
        let mut handle = ptr::null_mut();
        // SAFETY: the booster borrows both sets of data, and is dropped before them.
        check(unsafe { ffi::LGBM_BoosterCreate(data.0, text.as_ptr(), &mut handle) })?;
        let handle = Handle(handle);
        if let Some(held) = &held {
            // SAFETY: both handles are live.
            check(unsafe { ffi::LGBM_BoosterAddValidData(handle.0, held.0) })?;
        }

        let untrained =
            |held: &Validation| held.deviance(std::iter::repeat(held.is_poisson.into()));
        let mut last_kept = 0;
        let mut least = validation.map_or(0.0, untrained);
        let mut kept = 0;
        let limit = if let Some(Stop::AtCount(trees)) = stop { Some(trees) } else { None };
        for round in 1..=max_trees {
            if limit.and_then(OnceLock::get).is_some_and(|&trees| kept >= trees) {
                break;
            }
            // A tree that could not split is no reason to stop: the next draws other features.
            let mut was_empty = 0;
            // SAFETY: the handle is live, and no one else has it.
            check(unsafe { ffi::LGBM_BoosterUpdateOneIter(handle.0, &mut was_empty) })?;
            on_progress(1.0 / max_trees as f64);
            let deviance = match &validation {
                Some(held) => held.deviance(handle.validated(held.table.len())?.into_iter()),
                None => 0.0,
            };
            least = least.min(deviance);
            if deviance <= TOLERANCE * least {
                kept = handle.number(ffi::LGBM_BoosterGetCurrentIteration)?;
                last_kept = round;
            } else if round >= last_kept + PATIENCE {
                break;
            }
        }
        // The first trees are the same however many follow.
        let trees = limit.map_or(kept, |trees| kept.min(*trees.wait()));
        if trees == 0 {
            return Ok(None);
        }
        Ok(Some(handle.to_text(trees)?.try_into()?))
    }

    pub(crate) fn len(&self) -> usize {
        self.trees
    }

    /// Predicts rows of features that follow one another, on the calling thread alone.
    pub(crate) fn predict(&self, features: &[f32]) -> Result<Vec<f64>, TreeError> {
        if features.is_empty() {
            return Ok(Vec::new());
        }
        if !features.len().is_multiple_of(self.features) {
            return Err(TreeError::new(format!("the model needs {} features", self.features)));
        }
        match self.scorer().filter(|_| 8 * features.len() >= LANES * self.features) {
            Some(scorer) => Ok(scorer.predict(features)),
            None => self.predict_natively(features),
        }
    }

    pub(crate) fn scorer(&self) -> Option<&Scorer> {
        self.scorer.as_ref()
    }

    /// Predicts by LightGBM's own walk down the trees.
    pub(crate) fn predict_natively(&self, features: &[f32]) -> Result<Vec<f64>, TreeError> {
        let mut output = vec![0.0; features.len() / self.features];
        let rows = c_count(output.len())?;
        let columns = c_count(self.features)?;
        let mut written = 0;
        // SAFETY: there are `rows` times `columns` floats. The model has one output, so `output` has
        // room for all that is written.
        check(unsafe {
            let kind = ffi::C_API_PREDICT_NORMAL;
            let parameters = c"num_threads=1 verbosity=-1".as_ptr();
            ffi::LGBM_BoosterPredictForMat(
                self.handle.0,
                features.as_ptr().cast(),
                FLOAT32,
                rows,
                columns,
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

impl TryFrom<String> for Booster {
    type Error = TreeError;

    fn try_from(text: String) -> Result<Self, TreeError> {
        let terminated = c_string(&text)?;
        let mut trees = 0;
        let mut handle = ptr::null_mut();
        // SAFETY: the text is terminated, and is only read during the call.
        check(unsafe {
            ffi::LGBM_BoosterLoadModelFromString(terminated.as_ptr(), &mut trees, &mut handle)
        })?;
        let handle = Handle(handle);
        if handle.number(ffi::LGBM_BoosterGetNumClasses)? != 1 {
            return Err(TreeError::new("the model has several outputs"));
        }
        let features = handle.number(ffi::LGBM_BoosterGetNumFeature)?;
        Ok(Self {
            scorer: Scorer::parse(&text, features),
            handle,
            text,
            trees: trees as usize,
            features,
        })
    }
}

impl Serialize for Booster {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.text.serialize(serializer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrong_lengths_are_errors_and_not_reads_beyond_a_buffer() {
        let mut table = TrainingMatrix::default();
        (0..100u8).for_each(|x| table.push([x.into(), 0.0], x.into(), 1.0));
        let train = |table: &TrainingMatrix| {
            Booster::train(table, None, &Parameters::with_common("num_iterations=1"), &drop)
        };
        assert!(train(&table).unwrap().unwrap().predict(&[0.0]).is_err());
        table.weights.pop();
        assert!(train(&table).is_err());
    }

    /// LightGBM parses the trees in a parallel loop, which an error must leave without aborting.
    #[test]
    fn a_damaged_tree_is_an_error() {
        let mut table = TrainingMatrix::default();
        (0..100u8).for_each(|x| table.push([x.into()], x.into(), 1.0));
        let parameters = Parameters::with_common("num_iterations=3");
        let trees = Booster::train(&table, None, &parameters, &drop).unwrap().unwrap();
        let error = Booster::try_from(trees.text.replace("leaf_value=", "leaf_vague=")).err();
        assert!(error.unwrap().to_string().contains("leaf_value"));
    }
}
