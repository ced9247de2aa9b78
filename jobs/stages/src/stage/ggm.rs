//! Ggm trains the global model three times: on all that comes before each window.

use std::panic::resume_unwind;

use wherecast_crds::{Facts, Stage};
use wherecast_models::{GlobalModel, Window};

use super::features;
use crate::error::Result;
use crate::history::History;
use crate::job::Advance;

pub(crate) fn run(history: &History, advance: Advance) -> Result<Facts> {
    history.work(Stage::Ggm).once(|folder| {
        let sample = features::training_sample(history)?;
        // Side by side, each with a share of the cores. LightGBM's own threads wait for each other
        // at every split, which wastes much time when cores are few or shared.
        let threads = (rayon::current_num_threads() / Window::ALL.len()).max(1);
        let train = |window| {
            let cutoff = history.splits.range(window).start;
            let advance = |fraction| advance(fraction / Window::ALL.len() as f64);
            folder.join(file(window)).write(GlobalModel::train(
                &history.setting,
                &sample,
                cutoff,
                threads,
                &advance,
            )?)
        };
        std::thread::scope(|scope| {
            let trainers = Window::ALL.map(|window| scope.spawn(move || train(window)));
            trainers
                .into_iter()
                .try_for_each(|trainer| trainer.join().unwrap_or_else(|panic| resume_unwind(panic)))
        })
    })?;
    Ok(Facts::default())
}

pub(super) fn model(history: &History, window: Window) -> Result<GlobalModel> {
    let text = history.work(Stage::Ggm).marked::<()>()?.bytes(file(window))?;
    Ok(GlobalModel::load(&String::from_utf8_lossy(&text))?)
}

fn file(window: Window) -> &'static str {
    match window {
        Window::Blend => "blend.txt",
        Window::Test => "test.txt",
        Window::Future => "future.txt",
    }
}
