//! Curves from the columns of a table, described once for both the gnuplot script and the figure.

use std::path::Path;

use super::figure::{Axis, Chart, Content, Curve, Figure, FigureFormat};
use super::gnuplot::{self, quote};
use super::table::{Digits, Table};
use crate::error::Result;

/// A column against the first one.
#[derive(Debug, Clone)]
pub struct Series {
    pub label: String,
    /// From 0.
    pub column: usize,
    /// The column of its errors, which are drawn as bars where the axis counts and else as a band.
    pub errors: Option<usize>,
}

impl Series {
    pub fn new(label: impl Into<String>, column: usize) -> Self {
        Series { label: label.into(), column, errors: None }
    }

    pub fn with_errors(self, column: usize) -> Self {
        Series { errors: Some(column), ..self }
    }
}

#[derive(Debug, Clone)]
pub struct Panel {
    pub label: String,
    pub series: Vec<Series>,
    /// Show the size of the change from row to row, on a logarithmic scale.
    pub changes: bool,
    /// Show the values themselves on such a scale, in the script. The panels after it keep that scale.
    pub is_logarithmic: bool,
}

impl Panel {
    pub fn new(label: &str, series: Vec<Series>) -> Self {
        Panel { label: label.to_owned(), series, changes: false, is_logarithmic: false }
    }
}

/// Panels above one another.
pub struct Plot {
    pub x: Axis,
    pub panels: Vec<Panel>,
}

impl Plot {
    pub fn new(x_label: &str, panels: Vec<Panel>) -> Self {
        Plot { x: Axis::labelled(x_label), panels }
    }

    /// Writes `table` to `path`, and beside it the script and a figure in each of `formats`.
    pub fn write_with(&self, table: &Table, path: &Path, digits: Digits, formats: &[FigureFormat]) -> Result<()> {
        table.write(path, digits)?;
        self.write_script(path)?;
        self.figure(table).save_beside(path, formats)
    }

    pub fn write_script(&self, data: &Path) -> Result<()> {
        let mut commands = vec![
            format!("set multiplot layout {}, 1", self.panels.len()),
            "set key outside noenhanced".to_owned(),
            format!("set xlabel {} noenhanced", quote(&self.x.label)),
            gnuplot::ticks(&self.x.ticks),
        ];
        let style = if self.x.counts { "linespoints" } else { "lines" };
        for panel in &self.panels {
            let curve = |(Series { label, column, errors }, colour): (&Series, usize)| {
                let y = match column + 1 {
                    // The floor keeps a logarithmic axis alive when nothing changes.
                    n if panel.changes => {
                        format!("(change = $0 > 0 ? abs(${n} - last) + 1e-16 : 1/0, last = ${n}, change)")
                    }
                    n => n.to_string(),
                };
                let file = gnuplot::data_file(data);
                let spread = match errors.map(|column| column + 1).filter(|_| !panel.changes) {
                    Some(e) if self.x.counts => format!("{file} using 1:{y}:{e} with yerrorbars lc {colour} notitle, "),
                    Some(e) => format!(
                        "{file} using 1:(${y}-${e}):(${y}+${e}) with filledcurves lc {colour} fs solid 0.3 notitle, "
                    ),
                    None => String::new(),
                };
                format!("{spread}{file} using 1:{y} with {style} lc {colour} title {}", quote(label))
            };
            commands.push(format!("set ylabel {} noenhanced", quote(&panel.label)));
            commands.extend(
                (panel.changes || panel.is_logarithmic).then(|| "set logscale y\nset format y '%.0e'".to_owned()),
            );
            commands.push(format!(
                "plot {}",
                panel.series.iter().zip(1..).map(curve).collect::<Vec<_>>().join(", \\\n     ")
            ));
        }
        commands.push("unset multiplot".to_owned());
        gnuplot::write(&data.with_extension("gp"), &commands)
    }

    pub fn figure(&self, table: &Table) -> Figure {
        let chart = |panel: &Panel| {
            let curve = |series: &Series| {
                let x = table.rows.column(0);
                let y = table.rows.column(series.column);
                let points = match panel.changes {
                    true => (1..x.len()).map(|i| (x[i], (y[i] - y[i - 1]).abs())).collect(),
                    false => x.iter().copied().zip(y.iter().copied()).collect(),
                };
                let errors = series.errors.filter(|_| !panel.changes).map(|column| table.rows.column(column).to_vec());
                Curve { label: series.label.clone(), points, errors: errors.unwrap_or_default() }
            };
            let range =
                table.rows.column(0).iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
            Chart {
                title: String::new(),
                x: Axis { range: Some(range), ..self.x.clone() },
                y: Axis { logarithmic: panel.changes, ..Axis::labelled(&panel.label) },
                content: Content::Curves(panel.series.iter().map(curve).collect()),
            }
        };
        Figure { charts: self.panels.iter().map(chart).collect() }
    }
}
