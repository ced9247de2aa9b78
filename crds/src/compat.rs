//! Keeps the names of earlier releases compiling. Nothing else in this crate uses them.

use crate::{Covariate, Progress, Stage, Status, ValidSchedule, ValidSpec};
#[doc(hidden)]
pub use crate::{
    CronSchedule as Timetable, TaskOutputs as Facts, TaskStates as Ledger, TimeSpan as Lapse,
};

impl Progress {
    #[doc(hidden)]
    pub fn facts(&self) -> &Facts {
        self.outputs()
    }

    #[doc(hidden)]
    pub fn width(&self, stage: Stage) -> Option<u32> {
        self.task_count(stage)
    }
}

impl Status {
    #[doc(hidden)]
    pub fn ledger(&self) -> Ledger {
        self.task_states()
    }

    #[doc(hidden)]
    pub fn record(&mut self, ledger: &Ledger) {
        self.set_task_states(ledger);
    }
}

impl ValidSchedule {
    #[doc(hidden)]
    pub fn timetable(&self) -> &Timetable {
        self.cron_schedule()
    }
}

impl ValidSpec {
    #[doc(hidden)]
    pub fn counting(&self, covariate: &Covariate) -> Self {
        self.for_covariate(covariate)
    }
}
