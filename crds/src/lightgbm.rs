//! Checks which of LightGBM's parameters a spec may set.
//!
//! LightGBM ignores a name that it does not know. Some of its parameters name files or hosts, or
//! would make results depend on the machine. So only those that shape the trees are allowed.

use crate::{SpecError, nearest};

/// The parameters that a spec may set.
#[doc(hidden)]
pub const ALLOWED_PARAMETERS: &[&str] = &[
    "bagging_fraction",
    "bagging_freq",
    "feature_fraction_bynode",
    "extra_trees",
    "feature_fraction",
    "lambda_l1",
    "lambda_l2",
    "learning_rate",
    "max_bin",
    "max_delta_step",
    "max_depth",
    "min_data_in_bin",
    "min_data_in_leaf",
    "min_gain_to_split",
    "min_sum_hessian_in_leaf",
    "num_iterations",
    "num_leaves",
    "path_smooth",
    "poisson_max_delta_step",
    "seed",
];

/// Maps scikit-learn's parameter names, which people know better, to LightGBM's. They serve only to
/// suggest the right name.
const SKLEARN_ALIASES: [(&str, &str); 8] = [
    ("n_estimators", "num_iterations"),
    ("min_child_samples", "min_data_in_leaf"),
    ("min_child_weight", "min_sum_hessian_in_leaf"),
    ("subsample", "bagging_fraction"),
    ("colsample_bytree", "feature_fraction"),
    ("reg_alpha", "lambda_l1"),
    ("reg_lambda", "lambda_l2"),
    ("random_state", "seed"),
];

/// Rejects the first name that is not allowed, and suggests the one that was probably meant.
pub(crate) fn check_names<'a>(
    path: &str,
    mut names: impl Iterator<Item = &'a String>,
) -> Result<(), SpecError> {
    let Some(name) = names.find(|name| !ALLOWED_PARAMETERS.contains(&name.as_str())) else {
        return Ok(());
    };
    let alias = SKLEARN_ALIASES.iter().find(|(alias, _)| alias == name).map(|(_, meant)| *meant);
    let guess =
        alias.or_else(|| nearest(name, ALLOWED_PARAMETERS.iter().copied())).unwrap_or_default();
    Err(SpecError::new(
        format!("{path}.parameters.{name}"),
        format!("is not a parameter that can be set; did you mean `{guess}`?"),
    ))
}
