//! Trains the prior on made-up regions, and writes its weights to the file that is named.
//!
//! `cargo run --release -p wherecast-models --example prior jobs/models/src/prior.bin`
//!
//! No real data has a part in it. Run it again after any change to the profile or to its features.

mod causes;
mod dice;
mod region;
mod timeline;

use wherecast_models::{
    Decomposition, Features, ForecastPoint, ModelContext, Prior, PriorExamples, ProfileOptions,
    ScaleEstimator, ScreenConfig, ScreenStart, ScreenedPool, ScreenedSeries, Series, Start,
};

use self::dice::Dice;
use self::region::Region;

const REGIONS: u64 = 26_000;
/// Each region gives this many points in each of this many cells.
const CELLS: usize = 3;
const POINTS: usize = 70;
const PASSES: usize = 6;
/// A cell is pooled with this many on either side of it.
const NEIGHBOURS: usize = 4;

fn main() -> std::io::Result<()> {
    let path = std::env::args().nth(1).expect("the file to write must be named");
    let mut examples = PriorExamples::default();
    for seed in 0..REGIONS {
        let mut dice = Dice::new(seed);
        add_examples(&Region::draw(&mut dice), &mut dice, &mut examples);
    }
    println!("{} rows", examples.rows());
    std::fs::write(path, examples.train(PASSES).to_bytes())
}

/// Screens, pools and smooths a region as a run does, and adds some of its points.
fn add_examples(region: &Region, dice: &mut Dice, examples: &mut PriorExamples) {
    let Region { timeline, cells, horizon, .. } = region;
    let buckets = timeline.buckets;
    let screening = screening(region);
    let screen = |values: &Vec<f64>| screening.screen(values.clone(), ScreenStart::Scratch);
    let screened: Vec<ScreenedSeries> = cells.iter().map(screen).collect();
    let pool = |cells: &[ScreenedSeries]| {
        let mut pool = ScreenedPool::new(screening, buckets);
        cells.iter().for_each(|cell| pool.add(cell));
        pool
    };
    let all = pool(&screened);
    let (pooled, _) = all.region(all.start(|_| false), |_| false);
    let options = ProfileOptions {
        screening,
        horizon: *horizon,
        bursts_persist: false,
        has_many_cells: cells.len() >= 3,
        has_covariates: false,
    };
    let context =
        ModelContext::screened(timeline.calendar(), options, &pooled.values, &pooled.values, None)
            .with_prior(Some(Prior::neutral()));
    let series = |cell: usize| {
        let near = cell.saturating_sub(NEIGHBOURS)..cells.len().min(cell + NEIGHBOURS + 1);
        Series {
            neighbourhood: pool(&screened[near]).area_series(&pooled),
            ..Series::pooled(cells[cell].clone(), Start::Scratch)
        }
    };
    let series: Vec<Series> = (0..cells.len().min(CELLS)).map(series).collect();
    let mut point = |_| {
        // Near horizons are drawn more often, since they have the most to tell.
        let ahead = dice.log_between(1.0, *horizon as f64 + 1.0) as usize - 1;
        let origin = dice.between(buckets as f64 / 5.0, (buckets - ahead) as f64) as usize;
        ForecastPoint { origin, target: origin + ahead }
    };
    let with_points = series.iter().zip(&screened).map(|(series, screened)| {
        let features = Features::screened(&context, series, Some(screened), None);
        (features, (0..POINTS).map(&mut point).collect())
    });
    examples.add_region(&with_points.collect::<Vec<_>>());
}

fn screening(Region { timeline, cells, are_readings, .. }: &Region) -> ScreenConfig {
    let (decomposition, seconds) = (Decomposition::Multiplicative, timeline.seconds);
    let cutoff = timeline.buckets * 7 / 10;
    let mut scale = ScaleEstimator::new(seconds);
    cells.iter().filter(|_| *are_readings).for_each(|cell| scale.add(&cell[..cutoff], 1.0));
    ScreenConfig {
        decomposition,
        unit: scale.unit(decomposition, *are_readings),
        are_readings: *are_readings,
        seconds,
        cutoff,
        trained: timeline.buckets,
        resumed: 0,
        checkpoint: 0,
    }
}
