//! Progress on standard error: a bar on a terminal, and plain lines elsewhere.

use std::fmt::Arguments;
use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use wherecast_core::grouped;
use wherecast_crds::{Stage, TaskOutputs};
use wherecast_stages::Observer;

const TICKS_PER_TASK: f64 = 1e6;

/// Writes a line to standard error. If no one is listening, the run goes on.
pub(crate) fn say(line: Arguments) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Describes what a stage has found, if that is worth a mention.
pub(crate) fn findings(stage: Stage, outputs: &TaskOutputs) -> Option<String> {
    match stage {
        Stage::Preprocess => outputs.rows_kept.map(|rows| format!("{} rows kept", grouped(rows))),
        Stage::Partition => outputs.cells.map(|cells| format!("{} cells", grouped(cells))),
        _ => None,
    }
}

/// Shows a bar for the stage that is running, and a line for each that has finished. The bar draws
/// nothing unless standard error is a terminal.
#[derive(Default)]
pub(crate) struct ProgressDisplay {
    bar: Mutex<Option<ProgressBar>>,
}

impl ProgressDisplay {
    fn bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows the bar of a step with so many tasks.
    pub(crate) fn start(&self, step: &'static str, tasks: usize) {
        let style =
            ProgressStyle::with_template("{prefix:<10} {elapsed:>7}  [{bar:30}] {percent:>3}%");
        let bar = ProgressBar::new(tasks as u64 * TICKS_PER_TASK as u64)
            .with_style(style.expect("the template is valid").progress_chars("=> "))
            .with_prefix(step)
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(250));
        *self.bar() = Some(bar);
    }

    /// Replaces the bar by a line with the step's time, and what it has found.
    pub(crate) fn finish(&self, found: Option<String>) {
        let Some(bar) = self.bar().take() else { return };
        bar.finish_and_clear();
        let seconds = bar.elapsed().as_secs_f64();
        let found = found.map(|found| format!("  {found}")).unwrap_or_default();
        say(format_args!("{:<10} {seconds:>6.1}s{found}", bar.prefix()));
    }

    /// Writes a line above the bar.
    pub(crate) fn interject(&self, line: Arguments) {
        match &*self.bar() {
            Some(bar) => bar.suspend(|| say(line)),
            None => say(line),
        }
    }
}

impl Observer for ProgressDisplay {
    fn stage_started(&self, stage: Stage, tasks: usize) {
        self.start(stage.name(), tasks);
    }

    fn advanced(&self, fraction: f64) {
        if let Some(bar) = &*self.bar() {
            bar.inc((fraction * TICKS_PER_TASK) as u64);
        }
    }

    fn stage_finished(&self, stage: Stage, outputs: &TaskOutputs) {
        self.finish(findings(stage, outputs));
    }
}
