//! Ggm trains the global model three times: on all that comes before each window.

use wherecast_crds::{Facts, Stage};
use wherecast_models::{GlobalModel, Window};

use super::features;
use crate::error::Result;
use crate::history::History;
use crate::job::Advance;

pub(crate) fn run(history: &History, advance: Advance) -> Result<Facts> {
    history.work(Stage::Ggm).once(|folder| {
        let sample = features::training_sample(history)?;
        for window in Window::ALL {
            let cutoff = history.splits.range(window).start;
            let model = GlobalModel::train(
                &history.setting,
                &sample,
                cutoff,
                rayon::current_num_threads(),
            )?;
            folder.join(file(window)).write(model)?;
            advance(1.0 / Window::ALL.len() as f64);
        }
        Ok(())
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
