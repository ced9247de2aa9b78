//! Bindings to the functions of LightGBM's C interface that Wherecast calls. LightGBM's `c_api.h`
//! documents them. Each returns zero on success, and otherwise leaves a message for
//! [`LGBM_GetLastError`]. LightGBM's log goes to `tracing`, with the target `lightgbm`.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.
#![doc(hidden)]
#![allow(unsafe_code, reason = "LightGBM is a C library")]

mod log;

use std::ffi::{c_char, c_int, c_void};

pub type DatasetHandle = *mut c_void;
pub type BoosterHandle = *mut c_void;

pub const C_API_DTYPE_FLOAT32: c_int = 0;
pub const C_API_PREDICT_NORMAL: c_int = 0;

/// Adds `size` bytes of items from the input to those in the output.
pub type Reduce =
    unsafe extern "C" fn(input: *const u8, output: *mut u8, item_size: c_int, size: i32);

/// Writes the sum of this worker's block of every worker's input. Returns whether it succeeded.
pub type ReduceScatter = unsafe extern "C" fn(
    input: *const u8,
    size: i32,
    item_size: c_int,
    starts: *const i32,
    lengths: *const i32,
    blocks: c_int,
    output: *mut u8,
    reduce: Reduce,
) -> bool;

/// Writes each worker's input to that worker's block of the output. Returns whether it succeeded.
pub type AllGather = unsafe extern "C" fn(
    input: *const u8,
    size: i32,
    starts: *const i32,
    lengths: *const i32,
    blocks: c_int,
    output: *mut u8,
) -> bool;

unsafe extern "C" {
    pub fn LGBM_GetLastError() -> *const c_char;

    pub fn LGBM_DatasetCreateFromMat(
        data: *const c_void,
        data_type: c_int,
        rows: i32,
        columns: i32,
        is_row_major: c_int,
        parameters: *const c_char,
        reference: DatasetHandle,
        out: *mut DatasetHandle,
    ) -> c_int;
    pub fn LGBM_DatasetSetField(
        dataset: DatasetHandle,
        name: *const c_char,
        data: *const c_void,
        count: c_int,
        data_type: c_int,
    ) -> c_int;
    pub fn LGBM_DatasetFree(dataset: DatasetHandle) -> c_int;

    pub fn LGBM_BoosterCreate(
        training: DatasetHandle,
        parameters: *const c_char,
        out: *mut BoosterHandle,
    ) -> c_int;
    pub fn LGBM_BoosterLoadModelFromString(
        text: *const c_char,
        out_iterations: *mut c_int,
        out: *mut BoosterHandle,
    ) -> c_int;
    pub fn LGBM_BoosterAddValidData(booster: BoosterHandle, validation: DatasetHandle) -> c_int;
    pub fn LGBM_BoosterUpdateOneIter(booster: BoosterHandle, out_was_empty: *mut c_int) -> c_int;
    pub fn LGBM_BoosterGetCurrentIteration(booster: BoosterHandle, out: *mut c_int) -> c_int;
    pub fn LGBM_BoosterGetNumClasses(booster: BoosterHandle, out: *mut c_int) -> c_int;
    pub fn LGBM_BoosterGetNumFeature(booster: BoosterHandle, out: *mut c_int) -> c_int;
    pub fn LGBM_BoosterGetPredict(
        booster: BoosterHandle,
        dataset_index: c_int,
        out_length: *mut i64,
        out: *mut f64,
    ) -> c_int;
    pub fn LGBM_BoosterPredictForMat(
        booster: BoosterHandle,
        data: *const c_void,
        data_type: c_int,
        rows: i32,
        columns: i32,
        is_row_major: c_int,
        predict_type: c_int,
        first_iteration: c_int,
        iterations: c_int,
        parameters: *const c_char,
        out_length: *mut i64,
        out: *mut f64,
    ) -> c_int;
    pub fn LGBM_BoosterSaveModelToString(
        booster: BoosterHandle,
        first_iteration: c_int,
        iterations: c_int,
        importance_type: c_int,
        capacity: i64,
        out_length: *mut i64,
        out: *mut c_char,
    ) -> c_int;
    pub fn LGBM_BoosterFree(booster: BoosterHandle) -> c_int;

    /// Does what `LGBM_NetworkInitWithFunctions` does, with callbacks that may fail. When one does,
    /// so does the call to LightGBM that is under way. It is defined in `network.cpp`.
    pub fn wherecast_lightgbm_network_init(
        workers: c_int,
        rank: c_int,
        reduce_scatter: ReduceScatter,
        all_gather: AllGather,
    ) -> c_int;
    pub fn LGBM_NetworkFree() -> c_int;
}
