//! Kernels and responses as text.

use std::io::{self, Write};

use crate::error::{Result, fault};
use crate::volterra::Kernels;

/// A view of the kernels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum KernelTable {
    /// The order and the value, for all values.
    Raw,
    /// `t, χ1`.
    First,
    /// `t, s, χ2` on the full grid.
    Second,
    /// `t, u, χ3(t; 0, s, u)` on the full grid, at the `s` with this index.
    Third(usize),
}

/// What a table shows besides the values.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct TableOptions {
    /// Two last columns: the error, and `o` if it is accurate or else `*`.
    pub errors: bool,
    /// A blank line between blocks of equal `t`.
    pub gnuplot: bool,
    /// In the third table, `s` as a first column.
    pub second_time: bool,
}

fn write_header(out: &mut dyn Write, names: &[&str]) -> io::Result<()> {
    writeln!(out, "#{}", names.iter().zip(1..).map(|(name, number)| format!(" [{number}] {name}")).collect::<String>())
}

/// The time, and then `columns`.
pub fn write_columns(out: &mut dyn Write, dt: f64, columns: &[(&str, &[f64])]) -> io::Result<()> {
    write_header(out, &["t"].into_iter().chain(columns.iter().map(|column| column.0)).collect::<Vec<_>>())?;
    (0..columns[0].1.len()).try_for_each(|i| {
        write!(out, "{:.14e}", i as f64 * dt)?;
        columns.iter().try_for_each(|(_, values)| write!(out, " {:.16e}", values[i]))?;
        writeln!(out)
    })
}

impl Kernels {
    /// Writes a table, unless the kernels lack its order, its time or the errors.
    pub fn write_table(&self, table: KernelTable, options: TableOptions, mut out: impl Write) -> Result<()> {
        self.check_table(table, options)?;
        Ok(self.write_rows(table, options, &mut out)?)
    }

    pub(crate) fn check_table(&self, table: KernelTable, options: TableOptions) -> Result<()> {
        let (order, second_time) = match table {
            KernelTable::Raw => (0, 0),
            KernelTable::First => (1, 0),
            KernelTable::Second => (2, 0),
            KernelTable::Third(s) => (3, s),
        };
        if order > self.order() {
            return Err(fault!("this table needs order {order}, and the kernels end at order {}", self.order())
                .help("compute them to that order"));
        } else if second_time >= self.size() {
            return Err(fault!("the second time {second_time} is beyond the size")
                .help(format_args!("--second-time is an index from 0 to {}", self.size() - 1)));
        }
        options.errors.then(|| self.known_errors()).transpose().map(drop)
    }

    pub(crate) fn write_rows(&self, table: KernelTable, options: TableOptions, out: &mut dyn Write) -> io::Result<()> {
        let (n, errors) = (self.size(), self.errors().filter(|_| options.errors));
        let names: &[&str] = match table {
            KernelTable::Raw => &["order", "value"],
            KernelTable::First => &["t", "chi1"],
            KernelTable::Second => &["t", "s", "chi2"],
            KernelTable::Third(_) => &["s", "t", "u", "chi3"][usize::from(!options.second_time)..],
        };
        write_header(out, &[names, &["error", "o if accurate"][..2 * usize::from(errors.is_some())]].concat())?;
        let row = |out: &mut dyn Write, times: &[usize], position: Option<usize>| {
            times.iter().try_for_each(|&i| write!(out, "{:.14e} ", i as f64 * self.dt()))?;
            let of = |all: &[f64]| position.map_or(0.0, |position| all[position]);
            let value = of(self.values());
            match errors.map(of) {
                Some(error) => writeln!(
                    out,
                    "{value:.16e} {error:.11e} {}",
                    if self.is_accurate(value, error) { 'o' } else { '*' }
                ),
                None => writeln!(out, "{value:.16e}"),
            }
        };
        if table == KernelTable::Raw {
            let mut all = (0..=self.order()).flat_map(|order| self.range(order).map(move |position| (order, position)));
            return all.try_for_each(|(order, position)| {
                write!(out, "{order} ").and_then(|()| row(out, &[], Some(position)))
            });
        }
        for t in 0..n {
            if options.gnuplot && t > 0 && table != KernelTable::First {
                writeln!(out)?;
            }
            match table {
                KernelTable::Second => (0..n).try_for_each(|s| row(out, &[t, s], self.position(t, &[0, s]))),
                KernelTable::Third(s) => (0..n).try_for_each(|u| {
                    row(out, &[s, t, u][usize::from(!options.second_time)..], self.position(t, &[0, s, u]))
                }),
                _ => row(out, &[t], self.position(t, &[0])),
            }?;
        }
        Ok(())
    }
}
