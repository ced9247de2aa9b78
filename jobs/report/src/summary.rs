//! Prints the summary that ends a run in a terminal.

use std::fmt;

use wherecast_core::{counted, grouped};

use crate::{Assessment, ByModel, Errors, Findings, HotSpots, Live, Metrics, PAST_MEAN, Threshold};

/// This is printed in place of a measure that could not be scored.
const NO_VALUE: &str = "-";
/// No more than this many of the region's totals are printed.
const MAX_TOTALS: usize = 8;

/// Summarises what a run read, and how well it forecast.
pub struct Summary {
    /// The number of files that were read.
    pub files: u64,
    /// The number of rows in the cube.
    pub rows_kept: u64,
    /// The numbers of rows that were dropped, each with the words that explain why.
    pub rows_dropped: Vec<(u64, &'static str)>,
    /// The number of cells that hold data.
    pub cells: u64,
    /// The number of buckets of history.
    pub buckets: u64,
    /// The words that give a bucket's length and the local times that history spans.
    pub period: String,
    /// The results of the backtest, if there was one.
    pub metrics: Option<Metrics>,
    /// The results of the search for hot spots, if there was one.
    pub hotspots: Option<HotSpots>,
    /// Examples of bad rows, and warnings about the input.
    pub notes: Vec<String>,
}

impl Summary {
    /// Returns the number of rows that were dropped, for any reason.
    pub(crate) fn total_dropped(&self) -> u64 {
        self.rows_dropped.iter().map(|(rows, _)| rows).sum()
    }

    /// Returns its text, with some further findings in their places.
    pub fn with(&self, findings: &Findings) -> String {
        fmt::from_fn(|out| self.write(out, findings)).to_string()
    }

    fn write(&self, out: &mut fmt::Formatter<'_>, findings: &Findings) -> fmt::Result {
        let read = self.rows_kept + self.total_dropped();
        writeln!(
            out,
            "Kept {} of {} from {}.",
            grouped(self.rows_kept),
            counted(read, "row"),
            counted(self.files, "file")
        )?;
        for (rows, reason) in &self.rows_dropped {
            writeln!(out, "  dropped {} {reason}", grouped(*rows))?;
        }
        writeln!(
            out,
            "The cube has {} and {} {}.",
            counted(self.cells, "cell"),
            counted(self.buckets, "bucket"),
            self.period
        )?;
        for note in &self.notes {
            writeln!(out, "Note: {note}")?;
        }
        if let Some(metrics) = &self.metrics {
            write_metrics(out, metrics, &findings.assessment)?;
        }
        if let Some(hotspots) = &self.hotspots {
            hotspots.write(out, findings.hot_places.as_ref(), self.metrics.is_none())?;
        }
        // The first window of each length and series is what most readers came for.
        let firsts =
            findings.expected.chunk_by(|a, b| (&a.window, &a.series) == (&b.window, &b.series));
        let mut firsts: Vec<_> = firsts.map(|all| &all[0]).collect();
        firsts
            .sort_by_key(|total| findings.expected.iter().position(|it| it.series == total.series));
        for total in firsts.into_iter().take(MAX_TOTALS) {
            writeln!(out, "{}", total.sentence())?;
        }
        if self.metrics.is_some() || self.hotspots.is_some() {
            writeln!(out)?;
        }
        Ok(())
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(out, &Findings::default())
    }
}

/// Writes the table of errors, and then a line for each other finding of the backtest.
fn write_metrics(
    out: &mut fmt::Formatter<'_>,
    metrics: &Metrics,
    assessment: &Assessment,
) -> fmt::Result {
    let Metrics { errors, fallbacks, quantiles, anomalies, live, .. } = metrics;
    let naive_rmse = errors["naive"].rmse.filter(|&rmse| rmse > 0.0);
    // The naive error gets four significant digits, and every other error as many decimals.
    let decimals = (3.0 - naive_rmse.unwrap_or(1.0).log10().floor()).clamp(0.0, 8.0) as usize;
    write_error_table(out, metrics, naive_rmse, decimals)?;
    for verdict in &assessment.verdicts {
        writeln!(out, "{}", verdict.sentence())?;
    }
    if let [lowest, .., highest] = &quantiles[..]
        && let Some((below, up_to)) = lowest.all.below.zip(highest.all.at_or_below)
    {
        let share = 100.0 * (up_to - below);
        writeln!(
            out,
            "{share:.1}% of the values lay from {} to {}.",
            lowest.column, highest.column
        )?;
    }
    let widest = assessment.hit_rates.chunk_by(|a, b| a.target == b.target).filter_map(<[_]>::last);
    let thresholds = assessment.thresholds.iter().filter_map(Threshold::sentence);
    for sentence in widest.map(|rate| rate.sentence()).chain(thresholds) {
        writeln!(out, "{sentence}")?;
    }
    if errors["forecast"].rmse > errors["naive"].rmse {
        writeln!(
            out,
            "Warning: the forecast did worse than repeating the last value; check the data and `models`."
        )?;
    }
    if let Some(live) = live {
        write_live_errors(out, live, decimals)?;
    }
    if *anomalies > 0 {
        writeln!(out, "History has {}.", counted(*anomalies, "extreme value"))?;
    }
    if !fallbacks.is_empty() {
        let reasons: Vec<String> = fallbacks
            .iter()
            .map(|(reason, cells)| format!("{} {reason}", grouped(*cells)))
            .collect();
        writeln!(out, "Cells with a simpler local model: {}.", reasons.join(", "))?;
    }
    Ok(())
}

/// Writes a row of errors for each model, and compares its RMSE with `naive_rmse`.
fn write_error_table(
    out: &mut fmt::Formatter<'_>,
    metrics: &Metrics,
    naive_rmse: Option<f64>,
    decimals: usize,
) -> fmt::Result {
    let backtest = &metrics.backtest;
    writeln!(
        out,
        "\nBacktest of the last {}, up to {} ahead:",
        counted(backtest.buckets, "bucket"),
        backtest.horizon.min(backtest.buckets)
    )?;
    writeln!(
        out,
        "  {:<18} {:>10} {:>10} {:>7} {:>14}",
        "", "RMSE", "MAE", "SMAPE", "RMSE vs naive"
    )?;
    for column in backtest.models.iter().map(String::as_str).chain([PAST_MEAN]) {
        let Some(errors) = metrics.errors.get(column) else { continue };
        let name = model_label(column);
        let rmse = format_error(errors.rmse, decimals);
        let mae = format_error(errors.mae, decimals);
        let smape = errors.smape.map_or(NO_VALUE.into(), |smape| format!("{smape:.1}%"));
        let change = match errors.rmse.zip(naive_rmse) {
            Some((rmse, naive)) if column != "naive" => {
                format!("{:+.1}%", 100.0 * (rmse / naive - 1.0))
            }
            _ => NO_VALUE.into(),
        };
        writeln!(out, "  {name:<18} {rmse:>10} {mae:>10} {smape:>7} {change:>14}")?;
    }
    Ok(())
}

/// Writes how earlier runs' forecasts turned out, and warns of drift.
fn write_live_errors(out: &mut fmt::Formatter<'_>, live: &Live, decimals: usize) -> fmt::Result {
    let against_naive = |errors: &ByModel<Errors>| {
        let forecast = format_error(errors["forecast"].rmse, decimals);
        let naive = format_error(errors["naive"].rmse, decimals);
        format!("{forecast} (naive {naive})")
    };
    if live.scored > 0 {
        let buckets = counted(live.buckets, "bucket");
        let rmse = against_naive(&live.errors);
        writeln!(out, "Live RMSE of earlier forecasts, over {buckets}: {rmse}.")?;
    }
    let rmse = against_naive(&live.training_errors);
    writeln!(out, "Backtest RMSE when the models were trained: {rmse}.")?;
    if live.is_drifting {
        writeln!(
            out,
            "Warning: the models are drifting; train them again, without models.reuseFrom."
        )?;
    }
    Ok(())
}

/// Returns the row label of a model's column. The members of the blend are indented under it.
fn model_label(column: &str) -> String {
    match column {
        "ggm" => "  global (ggm)".into(),
        local if local.trim_end_matches(char::is_numeric) == "glm" => format!("  local ({local})"),
        other => other.replace('_', " "),
    }
}

fn format_error(error: Option<f64>, decimals: usize) -> String {
    error.map_or(NO_VALUE.into(), |error| format!("{error:.decimals$}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cube_is_summed_up_with_every_dropped_row() {
        let summary = Summary {
            files: 1,
            rows_kept: 1_002_000,
            rows_dropped: vec![(30, "at 0,0")],
            cells: 12,
            buckets: 48,
            period: "of 1h".into(),
            metrics: None,
            hotspots: None,
            notes: vec!["a.csv: has no rows".into()],
        };
        let expected = "Kept 1,002,000 of 1,002,030 rows from 1 file.\n  dropped 30 at 0,0\n\
                        The cube has 12 cells and 48 buckets of 1h.\nNote: a.csv: has no rows\n";
        assert_eq!(summary.to_string(), expected);
    }
}
