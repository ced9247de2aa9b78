//! Decides whether and when to retry a task after an attempt that did not finish it.

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use wherecast_crds::{Retry, Spec, Task};

use crate::event::Event;
use crate::pod::EndCause;
use crate::pod::sizing::Sizer;

const MAX_DISRUPTION_BACKOFF_SECONDS: u32 = 60;
const MAX_FAILURE_BACKOFF_SECONDS: u32 = 300;

/// Plans a task's next attempt in `retry`, and returns the event that announces it.
///
/// # Errors
/// Returns the reason and message with which the run must fail: on invalid input, when memory
/// cannot grow any further, or when `retries.limit` is used up.
pub(super) fn plan(
    cause: EndCause,
    task: Task,
    retry: &mut Retry,
    spec: &Spec,
    sizer: &Sizer,
    now: Timestamp,
) -> Result<Event, Event> {
    match cause {
        EndCause::InvalidInput(message) => Err(Event::warning("Mistake", message)),
        EndCause::Disrupted(why) => {
            // A node that rejects every pod at once must not be offered one after another without
            // a pause.
            let seconds = retry.attempt.saturating_sub(2).saturating_pow(2);
            back_off(retry, seconds.min(MAX_DISRUPTION_BACKOFF_SECONDS), now);
            let message = format!("{task} was interrupted ({why}); starting it again");
            Ok(Event::normal("Disrupted", message))
        }
        EndCause::OutOfMemory => {
            let had = sizer.size(task.stage, retry.memory_kills).mebibytes;
            let next = sizer.size(task.stage, retry.memory_kills + 1).mebibytes;
            if next <= had {
                let remedy = match sizer.bounds.max_mebibytes {
                    Some(most) if most <= had => {
                        "the namespace allows no more, so raise its limit or lower scaling.cellsPerShard"
                    }
                    _ => "raise retries.maxMemory, or lower scaling.cellsPerShard",
                };
                let message = format!("{task} ran out of memory at {had}Mi; {remedy}");
                return Err(Event::warning("OutOfMemory", message));
            }
            retry.memory_kills += 1;
            back_off(retry, 0, now);
            let message =
                format!("{task} ran out of memory at {had}Mi; trying again with {next}Mi");
            Ok(Event::warning("OutOfMemory", message))
        }
        EndCause::Failure(error) => {
            retry.failures += 1;
            if retry.failures > spec.retries.limit {
                let attempts = retry.failures;
                let message = format!("{task} failed on attempt {attempts} of {attempts}: {error}");
                return Err(Event::warning("RetryLimitExceeded", message));
            }
            let seconds = 2u32.saturating_pow(retry.failures).saturating_mul(5);
            let seconds = seconds.min(MAX_FAILURE_BACKOFF_SECONDS);
            back_off(retry, seconds, now);
            let message = format!("{task} failed; trying again in {seconds} s: {error}");
            Ok(Event::warning("TaskFailed", message))
        }
    }
}

/// Delays the next attempt by `seconds`. With zero, it may start at once.
fn back_off(retry: &mut Retry, seconds: u32, now: Timestamp) {
    retry.not_before = (seconds > 0).then(|| Time(now + SignedDuration::from_secs(seconds.into())));
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use wherecast_crds::Stage;

    use super::*;
    use crate::testing::{START, spec};

    /// Returns the backoff in seconds after each cause in turn, or the reason for which the run fails.
    fn backoffs(causes: &[&EndCause]) -> String {
        let spec = spec(
            json!({"pods": {"resources": {"glm": {"memory": "1Gi"}}}, "retries": {"limit": 2, "maxMemory": "3Gi"}}),
        );
        let mut retry = Retry::default();
        let step = |cause: &&EndCause| {
            retry.attempt += 1;
            match plan(
                (*cause).clone(),
                Task { stage: Stage::Glm, shard: 0 },
                &mut retry,
                &spec,
                &Sizer::new(&spec, &Default::default(), &Default::default()),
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
        let failure = &EndCause::Failure("500".into());
        let evicted = &EndCause::Disrupted("Evicted".into());
        assert_eq!(backoffs(&[&EndCause::InvalidInput("no file".into())]), "Mistake");
        assert_eq!(backoffs(&[failure; 3]), "10 20 RetryLimitExceeded");
        assert_eq!(backoffs(&[&EndCause::OutOfMemory; 3]), "0 0 OutOfMemory");
        assert_eq!(backoffs(&[evicted; 11]), "0 0 1 4 9 16 25 36 49 60 60");
        assert_eq!(
            backoffs(&[evicted, &EndCause::OutOfMemory, evicted, failure, failure]),
            "0 0 1 10 20"
        );
    }
}
