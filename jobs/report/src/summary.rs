//! The few lines that close a run in a terminal.

use std::fmt;

use wherecast_core::{counted, grouped};

use crate::{ByModel, Errors, HotSpots, Metrics};

/// What a run read, and how well it forecast.
pub struct Summary {
    /// The files read.
    pub files: u64,
    /// The rows in the cube.
    pub rows_kept: u64,
    /// The other rows, each number with the words that explain it.
    pub rows_dropped: Vec<(u64, &'static str)>,
    /// The cells that hold data.
    pub cells: u64,
    /// The buckets of history.
    pub buckets: u64,
    /// The length of a bucket, and the local times that history spans.
    pub period: String,
    /// How the backtest went, if there was one.
    pub metrics: Option<Metrics>,
    /// What the search for hot spots found, if there was one.
    pub hotspots: Option<HotSpots>,
    /// Examples of bad rows, and warnings about the input.
    pub notes: Vec<String>,
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let read = self.rows_kept + self.rows_dropped.iter().map(|(rows, _)| rows).sum::<u64>();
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
        self.notes.iter().try_for_each(|note| writeln!(out, "Note: {note}"))?;
        self.metrics.iter().try_for_each(|metrics| write_errors(out, metrics))?;
        self.hotspots.iter().try_for_each(|found| found.write(out, self.metrics.is_none()))?;
        if self.metrics.is_some() || self.hotspots.is_some() { writeln!(out) } else { Ok(()) }
    }
}

fn write_errors(
    out: &mut fmt::Formatter<'_>,
    Metrics { backtest, errors, fallbacks, quantiles, anomalies, live, .. }: &Metrics,
) -> fmt::Result {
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
    let label = |column: &str| match column {
        "ggm" => "  global (ggm)".into(),
        local if local.starts_with("glm") => format!("  local ({local})"),
        other => other.replace('_', " "),
    };
    let rows = backtest.models.iter().map(|column| (label(column), errors[column]));
    let naive = errors["naive"].rmse.filter(|&rmse| rmse > 0.0);
    // Four significant digits for the naive error, and as many decimals for the rest.
    let decimals = (3.0 - naive.unwrap_or(1.0).log10().floor()).clamp(0.0, 8.0) as usize;
    let show = |text: Option<String>| text.unwrap_or_else(|| "-".into());
    for (name, errors) in rows {
        let [rmse, mae] = [errors.rmse, errors.mae]
            .map(|error| show(error.map(|error| format!("{error:.decimals$}"))));
        let smape = show(errors.smape.map(|smape| format!("{smape:.1}%")));
        let change = errors.rmse.zip(naive).filter(|_| name != "naive");
        let change =
            show(change.map(|(rmse, naive)| format!("{:+.1}%", 100.0 * (rmse / naive - 1.0))));
        writeln!(out, "  {name:<18} {rmse:>10} {mae:>10} {smape:>7} {change:>14}")?;
    }
    if let [lowest, .., highest] = &quantiles[..]
        && let Some((below, up_to)) = lowest.all.below.zip(highest.all.at_or_below)
    {
        let (low, high, share) = (&lowest.column, &highest.column, 100.0 * (up_to - below));
        writeln!(out, "{share:.1}% of the values lay from {low} to {high}.")?;
    }
    if errors["forecast"].rmse > errors["naive"].rmse {
        writeln!(
            out,
            "Warning: the forecast did worse than repeating the last value; check the data and `models`."
        )?;
    }
    if let Some(live) = live {
        let rmse = |errors: &ByModel<Errors>, model: &str| {
            show(errors[model].rmse.map(|rmse| format!("{rmse:.decimals$}")))
        };
        let pair =
            |errors| format!("{} (naive {})", rmse(errors, "forecast"), rmse(errors, "naive"));
        if live.scored > 0 {
            writeln!(
                out,
                "Live RMSE of earlier forecasts, over {}: {}.",
                counted(live.buckets, "bucket"),
                pair(&live.errors)
            )?;
        }
        writeln!(
            out,
            "Backtest RMSE when the models were trained: {}.",
            pair(&live.training_errors)
        )?;
        if live.is_drifting {
            writeln!(
                out,
                "Warning: the models are drifting; train them again, without models.reuseFrom."
            )?;
        }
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
