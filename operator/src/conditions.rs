//! Reads and sets the status conditions of runs and schedules.

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use wherecast_crds::TaskOutputs;

use crate::event::Event;

pub(crate) const COMPLETE: &str = "Complete";
pub(crate) const DRIFTING: &str = "Drifting";
pub(crate) const STALE_INPUT: &str = "StaleInput";
pub(crate) const FAILED: &str = "Failed";
pub(crate) const READY: &str = "Ready";
pub(crate) const RECONCILING: &str = "Reconciling";
pub(crate) const STALLED: &str = "Stalled";
pub(crate) const SUSPENDED: &str = "Suspended";

/// Returns the condition of type `kind` if its status is `True`.
pub(crate) fn find_true<'a>(conditions: &'a [Condition], kind: &str) -> Option<&'a Condition> {
    conditions.iter().find(|condition| condition.type_ == kind && condition.status == "True")
}

/// Changes the conditions of one object, stamping each change with a generation and a time.
pub(crate) struct ConditionWriter<'a> {
    pub(crate) conditions: &'a mut Vec<Condition>,
    pub(crate) generation: i64,
    pub(crate) now: Timestamp,
}

impl ConditionWriter<'_> {
    /// Sets a condition, taking its reason and message from `event`. A condition that has never
    /// been true is left out.
    ///
    /// Returns the event if it should be published: when the status has changed, or when the
    /// condition is still true but for another reason.
    pub(crate) fn set(&mut self, kind: &str, is_true: bool, event: Event) -> Option<Event> {
        let old = self.conditions.iter().position(|old| old.type_ == kind);
        let was_true = find_true(self.conditions, kind);
        let has_changed = match was_true {
            Some(old) => !is_true || old.reason != event.reason,
            None => is_true,
        };
        if is_true || has_changed {
            let condition = self.condition(kind, is_true, event.reason, &event.message);
            match old {
                Some(position) => self.conditions[position] = condition,
                None => self.conditions.push(condition),
            }
        }
        has_changed.then_some(event)
    }

    /// Sets a condition that is always there and has no events. A new one goes to the front of the list.
    pub(crate) fn put(&mut self, kind: &str, is_true: bool, reason: &str, message: &str) {
        let condition = self.condition(kind, is_true, reason, message);
        match self.conditions.iter_mut().find(|old| old.type_ == kind) {
            Some(old) => *old = condition,
            None => self.conditions.insert(0, condition),
        }
    }

    /// Builds a condition, which keeps its time of transition unless its status changes.
    fn condition(&self, kind: &str, is_true: bool, reason: &str, message: &str) -> Condition {
        let status = if is_true { "True" } else { "False" };
        let same = self.conditions.iter().find(|old| old.type_ == kind && old.status == status);
        Condition {
            type_: kind.into(),
            status: status.into(),
            reason: reason.into(),
            message: message.into(),
            observed_generation: Some(self.generation),
            last_transition_time: same.map_or(Time(self.now), |it| it.last_transition_time.clone()),
        }
    }

    /// Marks every condition as describing the current generation.
    pub(crate) fn observe_generation(&mut self) {
        for condition in self.conditions.iter_mut() {
            condition.observed_generation = Some(self.generation);
        }
    }
}

/// Returns the two conditions that say a forecast has gone bad, each with a warning if it is true.
pub(crate) fn health(outputs: &TaskOutputs, now: Timestamp) -> [(&'static str, Option<Event>); 2] {
    [(DRIFTING, drift_warning(outputs)), (STALE_INPUT, stale_input_warning(outputs, now))]
}

fn drift_warning(outputs: &TaskOutputs) -> Option<Event> {
    if outputs.drifting != Some(true) {
        return None;
    }
    let recent = outputs.rmse.into_iter().chain(outputs.live_rmse).fold(0.0, f64::max);
    let trained = outputs.training_rmse.unwrap_or_default();
    let message =
        format!("recent RMSE is {recent:.4}, against {trained:.4} when the models were trained");
    Some(Event::warning(DRIFTING, message))
}

fn stale_input_warning(outputs: &TaskOutputs, now: Timestamp) -> Option<Event> {
    if now < outputs.stale_from? {
        return None;
    }
    let end = outputs.data_end?;
    Some(Event::warning(STALE_INPUT, format!("the data ends at {end}; check whatever delivers it")))
}
