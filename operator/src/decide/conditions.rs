//! Conditions, and the events that announce their changes.

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use wherecast_crds::{Progress, Stage, Status};

pub(crate) const COMPLETE: &str = "Complete";
pub(crate) const FAILED: &str = "Failed";
pub(crate) const STALLED: &str = "Stalled";
pub(crate) const SUSPENDED: &str = "Suspended";

/// Keeps status small, whatever an admission webhook or a crash has to say.
const LONGEST_MESSAGE: usize = 2000;

/// A reason and a message, for a condition or an event. Reasons are a fixed set, so they can label metrics.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Note {
    pub(crate) is_warning: bool,
    pub(crate) reason: &'static str,
    pub(crate) message: String,
}

impl Note {
    pub(crate) fn normal(reason: &'static str, message: impl Into<String>) -> Self {
        let mut message = message.into();
        message.truncate(message.floor_char_boundary(LONGEST_MESSAGE));
        Self { is_warning: false, reason, message }
    }

    pub(crate) fn warning(reason: &'static str, message: impl Into<String>) -> Self {
        Self { is_warning: true, ..Self::normal(reason, message) }
    }
}

/// The condition, if it is true.
pub(crate) fn holding<'a>(status: &'a Status, kind: &str) -> Option<&'a Condition> {
    status.conditions.iter().find(|condition| condition.type_ == kind && condition.status == "True")
}

/// Sets a condition, and returns its note if that is news. One that has never held is left out.
pub(super) fn set(
    status: &mut Status,
    kind: &str,
    holds: bool,
    note: Note,
    now: Timestamp,
) -> Option<Note> {
    let mut condition = Condition {
        type_: kind.into(),
        status: if holds { "True" } else { "False" }.into(),
        reason: note.reason.into(),
        message: note.message.clone(),
        observed_generation: Some(status.observed_generation),
        last_transition_time: Time(now),
    };
    let Some(old) = status.conditions.iter_mut().find(|old| old.type_ == kind) else {
        status.conditions.extend(holds.then_some(condition));
        return holds.then_some(note);
    };
    let is_news = old.status != condition.status || (holds && old.reason != condition.reason);
    if old.status == condition.status {
        condition.last_transition_time = old.last_transition_time.clone();
    }
    if holds || is_news {
        *old = condition;
    }
    is_news.then_some(note)
}

/// The milestones that have been passed. Each one's reason is its condition's name.
pub(super) fn milestones(progress: &Progress) -> impl Iterator<Item = Note> {
    let facts = progress.facts();
    let [kept, dropped, cells, buckets, fallbacks] =
        [facts.rows_kept, facts.rows_dropped, facts.cells, facts.buckets, facts.fallbacks]
            .map(Option::unwrap_or_default);
    let errors = match facts.rmse.zip(facts.naive_rmse) {
        Some((rmse, naive)) => format!("RMSE {rmse:.4}, against {naive:.4} for the naive forecast"),
        None => "the backtest held no value to score".into(),
    };
    let milestones = [
        (
            "Preprocessed",
            &[Stage::Partition][..],
            format!(
                "kept {kept} rows and dropped {dropped}, for {cells} cells and {buckets} buckets"
            ),
        ),
        (
            "Trained",
            &[Stage::Ggm, Stage::Glm],
            format!(
                "trained the global and local models; {fallbacks} cells fell back to a simpler one"
            ),
        ),
        ("Blended", &[Stage::Blend], "learnt how to combine the models".into()),
        ("Evaluated", &[Stage::Evaluate], errors),
    ];
    let passed = milestones
        .into_iter()
        .filter(|(_, stages, _)| stages.iter().all(|&stage| progress.is_complete(stage)));
    passed.map(|(name, _, message)| Note::normal(name, message))
}
