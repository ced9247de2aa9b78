//! Several searches in step, so that their models can be measured at once.
//!
//! Each search is an ordinary function, which is `async` only so that it can pause where it needs a
//! measurement. Once all have paused, one pass measures for all. No runtime or thread is involved.

use std::cell::{Cell, RefCell};
use std::task::{Context, Poll, Waker};

use super::Arima;
use super::misfit::{Gauge, LANES, Misfit};

/// One series, and the lane in which it is measured.
pub(super) struct Probe<'a> {
    pub(super) series: &'a [f64],
    pub(super) mean: f64,
    gauge: &'a RefCell<Gauge>,
    lane: usize,
    /// Of the series that the lane holds.
    differences: Cell<Option<usize>>,
}

/// Works on each series, and gives the results in their order. None depends on the other series.
pub(super) fn map<T>(all: &[impl AsRef<[f64]>], work: impl AsyncFn(&Probe) -> T) -> Vec<T> {
    let (gauge, taken, results) = (RefCell::default(), Cell::new(0), RefCell::new(Vec::new()));
    let worker = async |lane| {
        while let Some(series) = all.get(taken.get()).map(AsRef::as_ref) {
            let number = taken.replace(taken.get() + 1);
            let mean = series.iter().sum::<f64>() / series.len().max(1) as f64;
            let probe = Probe { series, mean, gauge: &gauge, lane, differences: Cell::new(None) };
            let result = work(&probe).await;
            results.borrow_mut().push((number, result));
        }
    };
    let mut workers: Vec<_> = (0..LANES).map(|lane| Box::pin(worker(lane))).collect();
    loop {
        let mut context = Context::from_waker(Waker::noop());
        workers.retain_mut(|worker| worker.as_mut().poll(&mut context).is_pending());
        if workers.is_empty() {
            break;
        }
        gauge.borrow_mut().measure();
    }
    let mut results = results.take();
    results.sort_unstable_by_key(|&(number, _)| number);
    results.into_iter().map(|(_, result)| result).collect()
}

impl Probe<'_> {
    pub(super) async fn measure(&self, model: &Arima) -> Misfit {
        if self.differences.replace(Some(model.differences)) != Some(model.differences) {
            self.gauge.borrow_mut().set_series(self.lane, &self.differenced(model.differences));
        }
        self.gauge.borrow_mut().set_model(self.lane, model);
        pause().await;
        self.gauge.borrow().misfit(self.lane, model)
    }

    /// The series is taken to have stood still before it began.
    fn differenced(&self, times: usize) -> Vec<f64> {
        let mut values: Vec<f64> = self.series.iter().map(|value| value - self.mean).collect();
        for _ in 0..times {
            values =
                (0..values.len()).map(|at| values[at] - values[at.saturating_sub(1)]).collect();
        }
        values
    }
}

fn pause() -> impl Future<Output = ()> {
    let mut has_paused = false;
    std::future::poll_fn(move |_| {
        if std::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending }
    })
}
