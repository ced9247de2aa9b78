//! This module runs several searches in lockstep, so that their models can be measured at once.
//!
//! Each search is an ordinary function, which is `async` only so that it can pause where it needs a
//! measurement. Once all have paused, one pass measures for all. No runtime or thread is involved.

use std::cell::{Cell, RefCell};
use std::task::{Context, Poll, Waker};

use super::Arima;
use super::css::{CssEvaluator, CssLoss, LANES};

/// `SeriesLane` holds one series, and the lane in which it is measured.
pub(super) struct SeriesLane<'a> {
    pub(super) series: &'a [f64],
    pub(super) mean: f64,
    evaluator: &'a RefCell<CssEvaluator>,
    index: usize,
    /// `differences` says how often the series in the lane has been differenced.
    differences: Cell<Option<usize>>,
}

/// Works on each series, and gives the results in their order. None depends on the other series.
pub(super) fn map<T>(all: &[impl AsRef<[f64]>], work: impl AsyncFn(&SeriesLane) -> T) -> Vec<T> {
    let evaluator = RefCell::default();
    let taken = Cell::new(0);
    let results = RefCell::new(Vec::new());
    let worker = async |index| {
        while let Some(series) = all.get(taken.get()).map(AsRef::as_ref) {
            let number = taken.replace(taken.get() + 1);
            let mean = series.iter().sum::<f64>() / series.len().max(1) as f64;
            let lane = SeriesLane {
                series,
                mean,
                evaluator: &evaluator,
                index,
                differences: Cell::new(None),
            };
            let result = work(&lane).await;
            results.borrow_mut().push((number, result));
        }
    };
    let mut workers: Vec<_> = (0..LANES).map(|index| Box::pin(worker(index))).collect();
    loop {
        let mut context = Context::from_waker(Waker::noop());
        workers.retain_mut(|worker| worker.as_mut().poll(&mut context).is_pending());
        if workers.is_empty() {
            break;
        }
        evaluator.borrow_mut().measure();
    }
    let mut results = results.take();
    results.sort_unstable_by_key(|&(number, _)| number);
    results.into_iter().map(|(_, result)| result).collect()
}

impl SeriesLane<'_> {
    pub(super) async fn measure(&self, model: &Arima) -> CssLoss {
        if self.differences.replace(Some(model.differences)) != Some(model.differences) {
            self.evaluator
                .borrow_mut()
                .set_series(self.index, &self.differenced(model.differences));
        }
        self.evaluator.borrow_mut().set_model(self.index, model);
        pause().await;
        self.evaluator.borrow().loss(self.index, model)
    }

    /// Returns the centred series, differenced a number of times. It is taken to have stood still
    /// before it began.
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
