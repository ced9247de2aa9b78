//! Progress on standard error: a bar on a terminal, and plain lines elsewhere.

use std::fmt::Arguments;
use std::io::Write;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use wherecast_crds::{Facts, Stage};
use wherecast_report::grouped;

const TICKS_PER_TASK: f64 = 1e6;

/// Writes a line to standard error. If no one is listening, the run goes on.
pub(crate) fn say(line: Arguments) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// The progress of one stage. Its bar draws nothing unless standard error is a terminal.
pub(crate) struct StageProgress {
    stage: Stage,
    bar: ProgressBar,
}

impl StageProgress {
    pub(crate) fn start(stage: Stage, tasks: usize) -> Self {
        let style =
            ProgressStyle::with_template("{prefix:<10} {elapsed:>7}  [{bar:30}] {percent:>3}%");
        let bar = ProgressBar::new(tasks as u64 * TICKS_PER_TASK as u64)
            .with_style(style.expect("the template is valid").progress_chars("=> "))
            .with_prefix(stage.name())
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(250));
        Self { stage, bar }
    }

    pub(crate) fn advance(&self, fraction: f64) {
        self.bar.inc((fraction * TICKS_PER_TASK) as u64);
    }

    pub(crate) fn finish(self, facts: &Facts) {
        let found = match self.stage {
            Stage::Preprocess => {
                facts.rows_kept.map(|rows| format!("  {} rows kept", grouped(rows)))
            }
            Stage::Partition => facts.cells.map(|cells| format!("  {} cells", grouped(cells))),
            _ => None,
        };
        self.bar.finish_and_clear();
        say(format_args!(
            "{:<10} {:>6.1}s{}",
            self.stage,
            self.bar.elapsed().as_secs_f64(),
            found.unwrap_or_default()
        ));
    }
}
