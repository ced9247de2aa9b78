//! This module fits ARIMA(p, d, q) without a season, and chooses its orders automatically.

mod batch;
mod css;
mod estimate;
mod search;

/// Neither p nor q is higher than this.
const MAX_ORDER: usize = 5;
/// The order d is no higher than this.
const MAX_DIFFERENCES: usize = 2;
const MAX_LAGS: usize = MAX_ORDER + MAX_DIFFERENCES;

/// The model is `(1 - Σ ar[i] B^(i+1)) (1 - B)^d (y - mean) = (1 + Σ ma[j] B^(j+1)) e`, stationary
/// after differencing and invertible. The default is white noise around zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Arima {
    ar: Vec<f64>,
    differences: usize,
    ma: Vec<f64>,
    mean: f64,
}

impl Arima {
    /// Returns, for each series, the model with the lowest AICc that a stepwise search finds. No
    /// value may be missing. Eight series take little longer than one.
    pub fn fit(all: &[impl AsRef<[f64]>]) -> Vec<Self> {
        batch::map(all, search::best)
    }

    /// Returns the forecast of each value from those before it.
    pub fn one_step_forecasts(&self, series: &[f64]) -> Vec<f64> {
        let mut state = self.state();
        let forecast_then_observe = |&value| {
            let forecast = state.expected();
            state.observe(value);
            forecast
        };
        series.iter().map(forecast_then_observe).collect()
    }

    /// Returns the state before any value is known.
    pub(crate) fn state(&self) -> State {
        // Multiplying by (1 - B) folds each difference into the autoregression.
        let mut ar = [0.0; MAX_LAGS];
        ar[..self.ar.len()].copy_from_slice(&self.ar);
        for _ in 0..self.differences {
            ar = std::array::from_fn(
                |lag| if lag == 0 { ar[0] + 1.0 } else { ar[lag] - ar[lag - 1] },
            );
        }
        let mut ma = [0.0; MAX_LAGS];
        ma[..self.ma.len()].copy_from_slice(&self.ma);
        State {
            ar,
            ma,
            mean: self.mean,
            values: [0.0; MAX_LAGS],
            errors: [0.0; MAX_LAGS],
            needs_level: self.differences > 0,
        }
    }
}

/// `State` holds a model, and the latest values and errors that it has seen.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct State {
    ar: [f64; MAX_LAGS],
    ma: [f64; MAX_LAGS],
    mean: f64,
    values: [f64; MAX_LAGS],
    errors: [f64; MAX_LAGS],
    /// A differenced series is taken to have stood at its first value before it began.
    needs_level: bool,
}

impl State {
    fn expected(&self) -> f64 {
        let lagged = |lag: usize| self.ar[lag] * self.values[lag] + self.ma[lag] * self.errors[lag];
        self.mean + (0..MAX_LAGS).map(lagged).sum::<f64>()
    }

    /// Takes in the next value. A missing one is taken to be as expected.
    pub(crate) fn observe(&mut self, value: f64) {
        if !value.is_nan() && std::mem::take(&mut self.needs_level) {
            self.values.fill(value - self.mean);
        }
        let expected = self.expected();
        let value = if value.is_nan() { expected } else { value };
        for (history, latest) in
            [(&mut self.values, value - self.mean), (&mut self.errors, value - expected)]
        {
            history.copy_within(..MAX_LAGS - 1, 1);
            history[0] = latest;
        }
    }

    /// Forecasts the next value, and moves past it.
    pub(crate) fn advance(&mut self) -> f64 {
        let expected = self.expected();
        self.observe(f64::NAN);
        expected
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use rand::SeedableRng;
    use rand::rngs::Xoshiro256PlusPlus;
    use rand_distr::{Distribution, StandardNormal};

    use super::*;

    fn model(ar: &[f64], differences: usize, ma: &[f64]) -> Arima {
        Arima { ar: ar.into(), differences, ma: ma.into(), mean: 0.0 }
    }

    /// Follows the textbook recursion, and shares nothing with `State`. Returns the shocks too.
    fn simulate(model: &Arima, length: usize, seed: u64) -> (Vec<f64>, Vec<f64>) {
        let shocks: Vec<f64> = StandardNormal
            .sample_iter(Xoshiro256PlusPlus::seed_from_u64(seed))
            .take(length)
            .collect();
        let mut series = shocks.clone();
        for at in 0..length {
            let past = |weights: &[f64], values: &[f64]| {
                weights.iter().zip(values[..at].iter().rev()).map(|(a, b)| a * b).sum::<f64>()
            };
            series[at] += past(&model.ar, &series) + past(&model.ma, &shocks);
        }
        for _ in 0..model.differences {
            (1..length).for_each(|at| series[at] += series[at - 1]);
        }
        (series, shocks)
    }

    fn known_models() -> [Arima; 7] {
        [
            model(&[0.7], 0, &[]),
            model(&[], 0, &[0.6]),
            model(&[0.5, -0.3], 0, &[]),
            model(&[0.95], 0, &[-0.7]),
            model(&[0.6, -0.4], 0, &[0.5]),
            model(&[0.4], 1, &[0.3]),
            model(&[], 2, &[-0.5]),
        ]
    }

    #[test]
    fn coefficients_of_simulated_series_are_recovered() {
        for truth in known_models() {
            let (series, _) = simulate(&truth, 20_000, 7);
            let start =
                model(&vec![0.1; truth.ar.len()], truth.differences, &vec![0.0; truth.ma.len()]);
            let refine =
                async |lane: &batch::SeriesLane| estimate::refine(lane, start.clone()).await;
            let fitted = batch::map(&[series], refine).remove(0).model;
            let pairs = fitted.ar.iter().chain(&fitted.ma).zip(truth.ar.iter().chain(&truth.ma));
            assert!(
                pairs.into_iter().all(|(a, b)| (a - b).abs() < 0.03),
                "{fitted:?} for {truth:?}"
            );
        }
    }

    #[test]
    fn the_search_usually_finds_the_true_orders_and_always_forecasts_about_as_well() {
        let mut exact = 0;
        let mut trials = 0;
        for (truth, seed) in
            known_models().iter().flat_map(|truth| (0..5).map(move |seed| (truth, seed)))
        {
            let (series, shocks) = simulate(truth, 3000, seed);
            let fitted = Arima::fit(&[&series[..2000]]).remove(0);
            let orders = |model: &Arima| (model.ar.len(), model.differences, model.ma.len());
            exact += usize::from(orders(&fitted) == orders(truth));
            trials += 1;
            let forecasts = fitted.one_step_forecasts(&series);
            let error: f64 = (2000..3000).map(|at| (series[at] - forecasts[at]).powi(2)).sum();
            let least: f64 = shocks[2000..].iter().map(|shock| shock * shock).sum();
            assert!(error < 1.04 * least, "{fitted:?} for {truth:?}");
        }
        assert!(2 * exact > trials, "{exact} of {trials}");
    }

    #[test]
    fn a_series_gets_the_same_model_in_any_company() {
        let series =
            |seed: usize| simulate(&known_models()[seed % 7], seed * 137 % 400, seed as u64).0;
        let all: Vec<Vec<f64>> = (0..30).map(series).collect();
        let alone: Vec<Arima> = all.iter().flat_map(|series| Arima::fit(&[series])).collect();
        assert_eq!(Arima::fit(&all), alone);
    }

    #[test]
    fn forecasts_further_ahead_follow_the_formulas() {
        let ahead = |model: Arima, seen: &[f64]| {
            let mut state = model.state();
            seen.iter().for_each(|&value| state.observe(value));
            [(); 3].map(|()| state.advance())
        };
        assert_eq!(
            ahead(Arima { mean: 10.0, ..model(&[0.5], 0, &[]) }, &[18.0]),
            [14.0, 12.0, 11.0]
        );
        assert_eq!(ahead(model(&[], 0, &[0.5]), &[4.0]), [2.0, 0.0, 0.0]);
        assert_eq!(ahead(model(&[], 1, &[]), &[3.0, 7.0]), [7.0; 3]);
        assert_eq!(ahead(model(&[], 2, &[]), &[1.0, 3.0, 5.0]), [7.0, 9.0, 11.0]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn whatever_the_series_a_shock_dies_away_in_both_polynomials(
            series in prop::collection::vec(prop_oneof![Just(0.0), -1.0..1.0, 0.0..1e6], 0..120),
            growth in 0.9..1.2f64,
        ) {
            let series: Vec<f64> = series.iter().zip(0..).map(|(value, at)| value + growth.powi(at)).collect();
            let fitted = Arima::fit(&[series]).remove(0);
            for weights in [fitted.ar.clone(), fitted.ma.iter().map(|weight| -weight).collect()] {
                let mut state = model(&weights, 0, &[]).state();
                state.observe(1.0);
                let last = (0..20_000).map(|_| state.advance()).last().unwrap();
                prop_assert!(last.abs() < 1e-3, "{:?}", fitted);
            }
        }
    }
}
