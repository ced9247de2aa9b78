//! What follows an attempt that did not finish its task.

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use wherecast_crds::{Facts, Retry, Spec, Task};

use super::Note;
use crate::pod::observe::Cause;
use crate::pod::sizing::size;

/// Updates the task's record and says what will be tried, or fails the run.
pub(super) fn after(
    cause: Cause,
    task: Task,
    retry: &mut Retry,
    spec: &Spec,
    facts: &Facts,
    now: Timestamp,
) -> Result<Note, Note> {
    let (seconds, note) = match cause {
        Cause::Mistake(message) => return Err(Note::warning("Mistake", message)),
        Cause::Disrupted(why) => {
            // A node that rejects every pod at once must not be offered one after another without pause.
            let seconds = retry.attempt.saturating_sub(2).saturating_pow(2).min(60);
            (
                seconds,
                Note::normal(
                    "Disrupted",
                    format!("{task} was interrupted ({why}); starting it again"),
                ),
            )
        }
        Cause::OutOfMemory => {
            let [had, next] = [0, 1]
                .map(|more| size(spec, task.stage, facts, retry.memory_kills + more).mebibytes);
            if next <= had {
                let remedy = "raise retries.maxMemory, or lower scaling.cellsPerShard";
                return Err(Note::warning(
                    "OutOfMemory",
                    format!("{task} ran out of memory at {had}Mi; {remedy}"),
                ));
            }
            retry.memory_kills += 1;
            (
                0,
                Note::warning(
                    "OutOfMemory",
                    format!("{task} ran out of memory at {had}Mi; trying again with {next}Mi"),
                ),
            )
        }
        Cause::Failure(message) => {
            retry.failures += 1;
            if retry.failures > spec.retries.limit {
                let attempts = retry.failures;
                return Err(Note::warning(
                    "RetryLimitExceeded",
                    format!("{task} failed on attempt {attempts} of {attempts}: {message}"),
                ));
            }
            let seconds = 2u32.saturating_pow(retry.failures).saturating_mul(5).min(300);
            (
                seconds,
                Note::warning(
                    "TaskFailed",
                    format!("{task} failed; trying again in {seconds} s: {message}"),
                ),
            )
        }
    };
    retry.not_before = (seconds > 0).then(|| Time(now + SignedDuration::from_secs(seconds.into())));
    Ok(note)
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use wherecast_crds::Stage;

    use super::*;
    use crate::testing::{START, spec};

    /// The pause after each cause in turn, or the reason for which the run fails.
    fn follow(causes: &[&Cause]) -> String {
        let spec = spec(
            json!({"pods": {"resources": {"glm": {"memory": "1Gi"}}}, "retries": {"limit": 2, "maxMemory": "3Gi"}}),
        );
        let mut retry = Retry::default();
        let step = |cause: &&Cause| {
            retry.attempt += 1;
            match after(
                (*cause).clone(),
                Task { stage: Stage::Glm, shard: 0 },
                &mut retry,
                &spec,
                &Facts::default(),
                START,
            ) {
                Ok(_) => retry
                    .not_before
                    .as_ref()
                    .map_or(0, |time| time.0.duration_since(START).as_secs())
                    .to_string(),
                Err(failure) => failure.reason.into(),
            }
        };
        causes.iter().map(step).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn each_cause_has_its_own_policy() {
        let (failure, evicted) =
            (&Cause::Failure("500".into()), &Cause::Disrupted("Evicted".into()));
        assert_eq!(follow(&[&Cause::Mistake("no file".into())]), "Mistake");
        assert_eq!(follow(&[failure; 3]), "10 20 RetryLimitExceeded");
        assert_eq!(follow(&[&Cause::OutOfMemory; 3]), "0 0 OutOfMemory");
        assert_eq!(follow(&[evicted; 11]), "0 0 1 4 9 16 25 36 49 60 60");
        assert_eq!(
            follow(&[evicted, &Cause::OutOfMemory, evicted, failure, failure]),
            "0 0 1 10 20"
        );
    }
}
