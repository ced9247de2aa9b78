//! `wherecast run --watch`: a forecast that keeps up with its files.

use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::Timestamp;
use wherecast_crds::{TimeSpan, ValidSpec};
use wherecast_stages::{Arrivals, Error, Goal, Job};

use crate::progress::say;

#[derive(clap::Args)]
#[group(id = "watching")]
pub(crate) struct Arguments {
    /// Go on until stopped, and update the forecast whenever files have landed
    #[arg(long)]
    watch: bool,
    /// How often to look. A file is read once it has not changed between two looks
    #[arg(long, requires = "watch", default_value = "5s", value_name = "TIME")]
    interval: TimeSpan,
    /// Train afresh when the data has gone on for this long, as in 7d; drift has the same effect
    #[arg(long, requires = "watch", value_name = "TIME")]
    refit_every: Option<TimeSpan>,
    /// How much history before now to train on, as in 90d [default: all, even of files that have aged out]
    #[arg(long, requires = "watch", value_name = "TIME")]
    refit_history: Option<TimeSpan>,
}

impl Arguments {
    pub(crate) fn is_on(&self) -> bool {
        self.watch
    }
}

/// What the next round does.
#[derive(Clone)]
enum Round {
    /// It updates the models in this output.
    Update(String),
    /// It trains afresh, with the history that this output has kept.
    Refit(String),
}

struct Watch<'a> {
    arguments: &'a Arguments,
    job: Job,
    folder: PathBuf,
    arrivals: Arrivals,
    /// This is not known until the output has been read.
    next: Option<Round>,
    /// Whether the last round failed in a way that may pass, so that it is tried again.
    must_retry: bool,
}

/// Watches until the process is stopped.
///
/// # Errors
/// It returns only after a mistake in the spec. Any other error is told once, and watching goes on.
pub(crate) fn run(file: &Path, arguments: &Arguments) -> Result<(), Error> {
    let (spec, folder) = crate::read_spec(file)?;
    if spec.end().is_some() || spec.output.version.is_some() {
        let field = if spec.end().is_some() { "time.end" } else { "output.version" };
        return Err(Error::Mistake(format!(
            "spec.{field}: would stand still while the data goes on; leave it out with --watch"
        )));
    }
    let now = Timestamp::now();
    let interval = now.duration_until(arguments.interval.after(now, spec.zone()));
    let interval = Duration::try_from(interval).unwrap_or_default();
    let mut watch = Watch {
        arguments,
        job: Job::new(spec.clone(), folder.clone(), Goal::Forecast)?,
        folder,
        arrivals: Arrivals::default(),
        next: None,
        must_retry: false,
    };
    say(format_args!("Watching {}. Stop with Ctrl-C.", spec.input.paths.join(", ")));
    let mut last_error = None;
    loop {
        let error = watch.look().err().map(|error| error.to_string());
        if let Some(error) = error.as_ref().filter(|_| error != last_error) {
            say(format_args!("error: {error}"));
        }
        last_error = error;
        std::thread::sleep(interval);
    }
}

impl Watch<'_> {
    /// Looks at the input once, and carries out a round if one is due.
    fn look(&mut self) -> Result<(), Error> {
        let round = match &self.next {
            Some(round) => round.clone(),
            None => self.next.insert(self.first_round()?).clone(),
        };
        if !self.arrivals.look(&self.job)? && !self.must_retry {
            return Ok(());
        }
        let result = self.carry_out(&round);
        self.must_retry = matches!(result, Err(Error::Failure(_)));
        self.next = Some(result?);
        Ok(())
    }

    /// Goes on from the models in the output, or else does as the spec says.
    fn first_round(&self) -> Result<Round, Error> {
        let spec = self.job.spec();
        let own = self.job.try_trained_until()?.map(|_| spec.output.path.clone());
        let history = spec.models.history_from.clone().unwrap_or_else(|| spec.output.path.clone());
        Ok(match own.or_else(|| spec.models.reuse_from.clone()) {
            Some(models) => Round::Update(models),
            None => Round::Refit(history),
        })
    }

    /// Carries out a round, and returns the next.
    fn carry_out(&self, round: &Round) -> Result<Round, Error> {
        let outputs = match (crate::carry_out(&self.job_for(round)?), round) {
            (Err(Error::Unfit(problem)), Round::Update(models)) => {
                say(format_args!("Training afresh, since {problem}"));
                crate::carry_out(&self.job_for(&Round::Refit(models.clone()))?)?
            }
            (result, _) => result?,
        };
        let spec = self.job.spec();
        let mut must_refit = outputs.drifting == Some(true);
        if let Some(every) = self.arguments.refit_every
            && let Some(trained) = self.job.try_trained_until()?
        {
            must_refit |= Some(every.after(trained, spec.zone())) <= outputs.data_end;
        }
        let output = spec.output.path.clone();
        Ok(if must_refit { Round::Refit(output) } else { Round::Update(output) })
    }

    fn job_for(&self, round: &Round) -> Result<Job, Error> {
        let mut spec = serde_json::json!(**self.job.spec());
        spec["models"]["reuseFrom"].take();
        spec["models"]["historyFrom"].take();
        match round {
            Round::Update(models) => spec["models"]["reuseFrom"] = models.as_str().into(),
            Round::Refit(history) => spec["models"]["historyFrom"] = history.as_str().into(),
        }
        if let Some(history) = self.arguments.refit_history {
            let zone = self.job.spec().zone();
            let start = zone.to_datetime(history.before(Timestamp::now(), zone)).date();
            if matches!(round, Round::Refit(_)) {
                say(format_args!("Training with a time.start of {start}, from --refit-history."));
            }
            spec["time"]["start"] = start.to_string().into();
        }
        let job = Job::new(ValidSpec::from_json(spec)?, self.folder.clone(), Goal::Forecast)?;
        self.arrivals.pin(job)
    }
}
