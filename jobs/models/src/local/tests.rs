use super::*;
use crate::testing::Town;
use crate::{Features, ModelContext, Series, Splits, Start, Window};

const LAGS: Lags = Lags { count: 3, calendar: true };

fn models() -> Vec<(&'static str, Box<dyn Model>)> {
    let regression = |forgetting| Box::new(Regression { lags: LAGS, penalty: 1.0, forgetting });
    vec![
        ("arima", Box::new(AutoArima)),
        ("mstl", Box::new(Mstl)),
        ("rls", regression(Some(0.999))),
        ("ridge", regression(None)),
        ("forest", Box::new(Forest(LAGS))),
        ("mean", Box::new(RecentMean(3))),
    ]
}

fn member(model: Box<dyn Model>, on_profile: bool) -> Member {
    Member { model, on_profile, seasons: Seasons(vec![24]) }
}

fn assign(member: &Member, context: &ModelContext, series: &Series, splits: &Splits) -> Assignment {
    let source = Source::Fit(splits.range(Window::Blend).start);
    member.assign(&Features::new(context, series), splits, source)
}

fn forecast(town: &Town, member: &Member, horizon: usize) -> Forecasts {
    let context = town.context();
    let splits = Splits::new(town.cells[0].len(), None, horizon).unwrap();
    let assignment = assign(member, &context, &town.series(0), &splits);
    member.forecast(&context, &splits, &[&assignment]).remove(0).unwrap()
}

#[test]
fn odd_series_fall_back_to_something_simple() {
    let spike_at =
        |at| (0..400).map(|bucket| if bucket == at { 900.0 } else { 0.0 }).collect::<Vec<f64>>();
    let cases = [
        (vec![5.0; 400], Fallback::Constant, 4.9..=5.1),
        (spike_at(0), Fallback::Spike, 0.0..=5.0),
        (spike_at(200), Fallback::Spike, 0.0..=5.0),
        (spike_at(390), Fallback::Empty, 0.0..=5.0),
        ((0..20).map(f64::from).collect(), Fallback::Short, 1.0..=30.0),
    ];
    for (values, fallback, range) in cases {
        let mut town = Town::calm(86_400, values.len());
        town.cells[0] = values;
        let forecast = forecast(&town, &member(Box::new(AutoArima), true), 1);
        assert_eq!(forecast.state.fallback(), Some(fallback));
        assert!(range.contains(forecast.values.last().unwrap()), "{fallback:?}");
    }
}

#[test]
fn every_model_follows_what_is_known_at_its_origin_and_nothing_later() {
    for on_profile in [false, true] {
        for (name, model) in models() {
            let mut town = Town::counts(3600, 1000);
            let member = member(model, on_profile);
            town.cells[0][500..520].fill(f64::NAN);
            let before = forecast(&town, &member, 10).values;
            town.cells[0][945..].fill(200.0);
            let after = forecast(&town, &member, 10).values;
            let origin = 950 - 810;
            assert_eq!(before[..origin], after[..origin], "{name}");
            assert!(after[origin] > before[origin] + 1.0, "{name}");
        }
    }
}

#[test]
fn every_model_that_knows_of_seasons_beats_persistence_half_a_season_ahead() {
    let town = Town::calm(3600, 1000);
    let error = |member: Member| -> f64 {
        let forecasts = forecast(&town, &member, 12).values;
        let start = Splits::new(1000, None, 12).unwrap().range(Window::Blend).start;
        town.cells[0][start..].iter().zip(forecasts).map(|(y, f)| (y - f).powi(2)).sum()
    };
    let persistence = error(member(Box::new(RecentMean(1)), false));
    for (name, model) in models().into_iter().take(5) {
        assert!(error(member(model, name == "arima")) < 0.4 * persistence, "{name}");
    }
}

/// Forecasts by ridge regression, solved by Gauss-Jordan elimination on all the rows at once.
fn ridge_forecast(values: &[f64], lags: usize, penalty: f64) -> f64 {
    let terms = |at: usize| -> Vec<f64> {
        [1.0].into_iter().chain((1..=lags).map(|lag| values[at - lag])).collect()
    };
    let sum = |i: usize, j: usize| -> f64 {
        (lags..values.len()).map(|at| terms(at)[i] * terms(at).get(j).unwrap_or(&values[at])).sum()
    };
    let mut rows: Vec<Vec<f64>> = (0..=lags)
        .map(|i| (0..=lags + 1).map(|j| sum(i, j) + if i == j { penalty } else { 0.0 }).collect())
        .collect();
    for pivot in 0..=lags {
        let unit: Vec<f64> = rows[pivot].iter().map(|value| value / rows[pivot][pivot]).collect();
        for row in &mut rows {
            let factor = row[pivot];
            row.iter_mut().zip(&unit).for_each(|(value, unit)| *value -= factor * unit);
        }
        rows[pivot] = unit;
    }
    terms(values.len()).iter().zip(rows).map(|(term, row)| term * row[lags + 1]).sum()
}

#[test]
fn recursive_least_squares_that_forgets_nothing_is_ridge_regression_on_the_same_rows() {
    let town = Town::counts(3600, 400);
    for count in 1..=4 {
        let lags = Lags { count, calendar: false };
        let model = Regression { lags, penalty: 3.0, forgetting: Some(1.0) };
        let last = *forecast(&town, &member(Box::new(model), false), 1).values.last().unwrap();
        assert!((last - ridge_forecast(&town.cells[0], count, 3.0)).abs() < 1e-8, "{count}");
    }
}

#[test]
fn recursive_least_squares_stays_stable_through_long_flat_stretches() {
    let mut town = Town::counts(900, 6000);
    (0..6000).filter(|at| at % 600 < 450).for_each(|at| town.cells[0][at] = 0.0);
    let error = |model: Box<dyn Model>| -> f64 {
        let forecasts = forecast(&town, &member(model, false), 1).values;
        town.cells[0][4860..].iter().zip(forecasts).map(|(y, f)| (y - f).powi(2)).sum()
    };
    for count in 1..=4 {
        let lags = Lags { count, calendar: false };
        let rls_error = error(Box::new(Regression { lags, penalty: 1.0, forgetting: Some(0.95) }));
        assert!(rls_error < 1.5 * error(Box::new(RecentMean(1))), "{count}");
    }
}

#[test]
fn the_shares_of_a_coarser_forecast_add_up_to_about_it() {
    let town = Town::counts(3600, 1000);
    let splits = Splits::new(1000, None, 5).unwrap();
    let context = town.context();
    let member = member(Box::new(AutoArima), true);
    let assign = |series| assign(&member, &context, &series, &splits);
    let whole = assign(Series::pooled(town.total(0..6), Start::Scratch));
    let coarse = member.forecast(&context, &splits, &[&whole]).remove(0).unwrap();
    let share = |cell| coarse.shared_down(context.decomposition(), &assign(town.series(cell)));
    let total: f64 = (0..6).flat_map(|cell| share(cell).values).sum();
    assert!((total / coarse.values.iter().sum::<f64>() - 1.0).abs() < 0.03);
}

#[test]
fn gaps_are_filled_with_lines() {
    let gap = f64::NAN;
    assert_eq!(filled(&[gap, 1.0, gap, gap, 4.0, gap]), [1.0, 1.0, 2.0, 3.0, 4.0, 4.0]);
}
