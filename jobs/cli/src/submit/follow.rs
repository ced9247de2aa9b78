//! Follows a run on the cluster, and shows its progress as that of a local run is shown.

use std::io::BufReader;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use serde_json::Value;
use wherecast_core::counted;
use wherecast_crds::{Stage, Status};
use wherecast_stages::{Error, Observer};

use super::kubectl::Kubectl;
use super::text;
use crate::progress::{ProgressDisplay, findings, say};

/// An operator takes a run up in far less time than this.
const PATIENCE: Duration = Duration::from_secs(30);
/// A watch that ends is begun again after this long. The run is given up on if it cannot be read so many
/// times in a row.
const PAUSE: Duration = Duration::from_secs(2);
const MAX_FAILED_READS: u32 = 30;

/// Shows the progress of the run that has just been `applied`, and returns its last status.
///
/// # Errors
/// Fails as soon as the run does, with the run's own message.
pub(super) fn until_complete(kubectl: &Kubectl, applied: &Value) -> Result<Status, Error> {
    let resource = format!("forecastruns.wherecast.io/{}", text(applied, "/metadata/name"));
    let generation = applied["metadata"]["generation"].as_i64().unwrap_or(0);
    let mut follower = Follower { generation, ..Follower::default() };
    let mut failed_reads = 0;
    loop {
        let watch = ["get", &resource, "--watch", "--output-watch-events", "--output=json"];
        let mut process = kubectl.start(&watch)?;
        let output = BufReader::new(process.0.stdout.take().expect("its output is piped"));
        let (sender, events) = mpsc::channel();
        std::thread::spawn(move || {
            let events = serde_json::Deserializer::from_reader(output).into_iter::<Value>();
            events.map_while(Result::ok).try_for_each(|event| sender.send(event))
        });
        loop {
            match events.recv_timeout(PATIENCE) {
                Ok(event) if let Some(status) = follower.observe(&event["object"])? => {
                    return Ok(status);
                }
                Ok(event) if event["type"] == "DELETED" => break,
                Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) if !follower.is_taken_up => {
                    follower.mention("no operator has taken the run up; check that one is running, and watches this namespace".into());
                }
                _ => {}
            }
        }
        std::thread::sleep(PAUSE);
        failed_reads = match kubectl.get(&[&resource]) {
            Err(error)
                if failed_reads == MAX_FAILED_READS || error.to_string().contains("NotFound") =>
            {
                return Err(error);
            }
            Err(_) => failed_reads + 1,
            Ok(_) => 0,
        };
    }
}

/// Returns the summary that the last of some `pods` has logged, or else the little that status says.
pub(super) fn summary(kubectl: &Kubectl, pods: &str, status: &Status) -> String {
    let logged = || {
        let list = [
            "get",
            "pods",
            "--selector",
            pods,
            "--sort-by=.metadata.creationTimestamp",
            "--output=name",
        ];
        let pods = kubectl.call(&list, "").ok()?;
        let log = kubectl
            .call(&["logs", pods.lines().last()?, "--container=stage", "--tail=5"], "")
            .ok()?;
        let mut records = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        records.find_map(|record| Some(record["summary"].as_str()?.to_owned()))
    };
    let evaluated = status.conditions.iter().filter(|condition| condition.type_ == "Evaluated");
    logged().unwrap_or_else(|| evaluated.map(|it| format!("{}\n", it.message)).collect())
}

/// `Follower` turns a run's statuses into lines of progress.
#[derive(Default)]
struct Follower {
    /// Statuses of earlier generations are of another submission.
    generation: i64,
    is_taken_up: bool,
    display: ProgressDisplay,
    /// So many stages have been shown as finished.
    stages_shown: usize,
    /// This many tasks of the next stage have been, if its bar is showing.
    tasks_shown: Option<u32>,
    last_mention: String,
}

impl Follower {
    /// Shows what is new in a run, and returns its status if it is complete.
    fn observe(&mut self, run: &Value) -> Result<Option<Status>, Error> {
        let status: Status = serde_json::from_value(run["status"].clone()).unwrap_or_default();
        let ready = status.conditions.iter().find(|condition| condition.type_ == "Ready");
        let Some(ready) = ready.filter(|_| status.observed_generation >= self.generation) else {
            return Ok(None);
        };
        self.is_taken_up = true;
        if status.started_generation > self.generation {
            return Err(Error::Failure("the run was edited or submitted again meanwhile".into()));
        }
        if status.started_generation == self.generation {
            self.show_stages(&status);
        }
        let message = ready.message.clone();
        match (status.phase.as_str(), ready.reason.as_str()) {
            (_, "InvalidSpec" | "InvalidEdit" | "Mistake") => return Err(Error::Mistake(message)),
            ("Failed", _) => return Err(Error::Failure(message)),
            ("Complete", _) => return Ok(Some(status)),
            ("Stalled" | "Suspended", _) => self.mention(message),
            ("Queued", _) => self.mention("a queue holds the run's pods back".into()),
            _ => {}
        }
        Ok(None)
    }

    fn show_stages(&mut self, status: &Status) {
        let outputs = &status.facts;
        let mut is_first = true;
        for stage in status.stages.iter().skip(self.stages_shown) {
            let Some(tasks) = stage.tasks else { return };
            let finished = stage.finished.count();
            // A stage that ended with the one before it, in the same pod or beside it, has no time of its own.
            if finished == tasks && !is_first {
                let found = findings(stage.name, outputs).unwrap_or_default();
                if tasks > 0 {
                    say(format_args!("{}", format!("{:<20}{found}", stage.name).trim_end()));
                }
            } else if tasks > 0 {
                self.show_bar(stage.name, tasks, finished);
                if finished < tasks {
                    return;
                }
                let later = status.stages[self.stages_shown + 1..].iter();
                let later = later.take_while(|it| it.tasks == Some(it.finished.count()));
                self.display.finish(match later.filter(|it| it.tasks != Some(0)).count() {
                    0 => findings(stage.name, outputs),
                    more => Some(format!("with {} after it", counted(more as u64, "stage"))),
                });
                self.tasks_shown = None;
                is_first = false;
            }
            self.stages_shown += 1;
        }
    }

    fn show_bar(&mut self, stage: Stage, tasks: u32, finished: u32) {
        let shown = self.tasks_shown.replace(finished).unwrap_or_else(|| {
            self.display.stage_started(stage, tasks as usize);
            0
        });
        self.display.advanced(finished.saturating_sub(shown).into());
    }

    /// Says why the run waits, unless that has just been said.
    fn mention(&mut self, message: String) {
        if message != self.last_mention {
            self.display.interject(format_args!("waiting: {message}"));
            self.last_mention = message;
        }
    }
}
