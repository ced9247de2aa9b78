//! Finds the milestones that a run has passed, such as `Preprocessed` and `Trained`.

use wherecast_crds::{Progress, Stage};

use crate::event::Event;

/// Returns an event for each milestone that has been passed, in order. An event's reason is also
/// the type of its condition.
pub(super) fn passed(progress: &Progress) -> Vec<Event> {
    let outputs = progress.outputs();
    let trains = !progress.is_update();
    let mut events = Vec::new();
    if progress.is_complete(Stage::Partition) {
        let message = format!(
            "kept {} rows and dropped {}, for {} cells and {} buckets",
            outputs.rows_kept.unwrap_or(0),
            outputs.rows_dropped.unwrap_or(0),
            outputs.cells.unwrap_or(0),
            outputs.buckets.unwrap_or(0),
        );
        events.push(Event::normal("Preprocessed", message));
    }
    if trains && progress.is_complete(Stage::Ggm) && progress.is_complete(Stage::Glm) {
        let fallbacks = outputs.fallbacks.unwrap_or(0);
        let message = format!(
            "trained the global and local models; {fallbacks} cells fell back to a simpler one"
        );
        events.push(Event::normal("Trained", message));
    }
    if trains && progress.is_complete(Stage::Blend) {
        events.push(Event::normal("Blended", "learnt how to combine the models"));
    }
    if progress.is_complete(Stage::Evaluate) {
        let message = match outputs.rmse.zip(outputs.naive_rmse) {
            Some((rmse, naive)) => {
                format!("RMSE {rmse:.4}, against {naive:.4} for the naive forecast")
            }
            None => "the backtest held no value to score".into(),
        };
        events.push(Event::normal("Evaluated", message));
    }
    events
}
