//! Builds names and labels that fit in 63 characters, whatever the run is called.

use kube::ResourceExt;
use wherecast_crds::Task;

use crate::run::{Run, short_hash};

/// Kubernetes allows a label value or a host name this many characters.
const MAX_NAME_LENGTH: usize = 63;

/// Returns the name of the pod for one attempt at a task.
///
/// The name holds a hash of the run's UID. That tells apart runs whose names begin alike, and a run
/// from an earlier one of the same name.
pub(crate) fn pod(run: &Run, generation: i64, task: Task, attempt: u32) -> String {
    unique(run, &format!("{generation}-{}-{}-{attempt}", task.stage, task.shard))
}

/// Returns the name of one attempt of the global model's workers, by which a queue knows them.
pub(crate) fn worker_group(run: &Run, generation: i64, attempt: u32) -> String {
    unique(run, &format!("{generation}-ggm-{attempt}"))
}

fn unique(run: &Run, suffix: &str) -> String {
    let hash = short_hash(&run.uid().unwrap_or_default(), 6);
    truncate_and_append(&run.name_any().replace('.', "-"), &format!("-{hash}-{suffix}"))
}

/// Returns the generation in a name that [`pod`] built.
pub(crate) fn parse_generation(pod: &str) -> Option<i64> {
    pod.rsplit('-').nth(3)?.parse().ok()
}

/// Returns the value of the run label, which is the run's name if that fits.
pub(crate) fn label(run: &Run) -> String {
    with_suffix(&run.name_any(), "")
}

/// Appends a suffix to a name. If the result is too long, a hash stands for the rest of the name.
pub(crate) fn with_suffix(name: &str, suffix: &str) -> String {
    if name.len() + suffix.len() <= MAX_NAME_LENGTH {
        format!("{name}{suffix}")
    } else {
        truncate_and_append(name, &format!("-{}{suffix}", short_hash(name, 8)))
    }
}

/// Appends a suffix to as much of a name as leaves room for it.
fn truncate_and_append(name: &str, suffix: &str) -> String {
    let room = name.floor_char_boundary(MAX_NAME_LENGTH.saturating_sub(suffix.len()));
    format!("{}{suffix}", name[..room].trim_end_matches(['-', '.']))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use wherecast_crds::Stage;

    use super::*;

    #[test]
    fn names_of_any_length_give_valid_and_distinct_pod_names_and_labels() {
        let mut seen = BTreeSet::new();
        for length in 0..126 {
            let mut run = Run::default();
            run.metadata.name = Some("a.".repeat(length) + "z");
            run.metadata.uid = Some(length.to_string());
            let pod = pod(&run, 12_345, Task { stage: Stage::Preprocess, shard: 999_999 }, 1000);
            assert!(!pod.contains('.') && parse_generation(&pod) == Some(12_345));
            for name in [pod, label(&run)] {
                assert!(
                    name.len() <= 63
                        && !name.contains(".-")
                        && name.ends_with(char::is_alphanumeric),
                    "{name}"
                );
                assert!(seen.insert(name));
            }
        }
    }
}
