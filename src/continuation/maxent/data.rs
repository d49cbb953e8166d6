//! The data of a fit, with their noise, and their reduction to the few numbers that say something about a spectrum.

use ndarray::{Array1, Array2, Axis, s};
use ndarray_linalg::{JobSvd, SVDDC};

use super::grid::Grid;
use crate::error::{Result, fault};
use crate::gf::MatsubaraGf;
use crate::numeric::hermitian::Coordinates;
use crate::numeric::linalg::{max_abs, transpose_each};
use crate::numeric::{I, Mat, MatStack, c64};

/// Differences of this order leave less than 1e-7 of any signal from this index on.
const DIFFERENCES: usize = 8;
const FIRST_SMOOTH: usize = 24;
/// Error bars that noise does not reach at any frequency.
const BEYOND_NOISE: f64 = 4.5;

/// The standard deviation of Re and Im of an element at each frequency, from how rough the data are.
///
/// At the lowest frequencies any roughness could be signal, so those take the value of the first octave that tells.
pub fn noise_of(data: &MatStack) -> Vec<f64> {
    let n_iw = data.dim().0;
    let order = DIFFERENCES.min(n_iw / 2);
    let rough = (0..order).fold(data.clone(), |x, _| &x.slice(s![1.., .., ..]) - &x.slice(s![..-1, .., ..]));
    let gain: f64 = (1..=order).map(|k| (order + k) as f64 / k as f64).product();
    let (mut noise, mut first) = (Vec::new(), FIRST_SMOOTH.min((n_iw - order) / 2));
    while noise.len() < n_iw {
        let is_last = 3 * first + FIRST_SMOOTH > n_iw - order;
        let end = if is_last { n_iw - order } else { 2 * first };
        let octave = rough.slice(s![first..end, .., ..]);
        let variance = octave.iter().map(c64::norm_sqr).sum::<f64>() / (2.0 * gain * octave.len() as f64);
        noise.resize(if is_last { n_iw } else { end }, variance.sqrt());
        first = end;
    }
    noise
}

/// `Σ = X + iY` with Hermitian `X` and `Y`, as `x + iy` for each coordinate.
#[derive(Clone)]
pub struct Data {
    pub coordinates: Coordinates,
    pub nu: Vec<f64>,
    /// `[frequency, coordinate]`.
    values: Mat,
    /// Of `x`, and of `y`.
    pub noise: Array1<c64>,
}

/// `χ² = ‖kernel · weights − values‖²`, up to a constant, with `Σ_∞` at its best value.
#[derive(Clone)]
pub struct Reduced {
    /// `[singular vector, point of the grid]`.
    pub kernel: Array2<f64>,
    /// `[singular vector, coordinate]`.
    pub values: Array2<f64>,
    /// The weighted means of `x` and of the real part of the kernel, which differ by `Σ_∞`.
    pub mean_value: Array1<f64>,
    pub mean_kernel: Array1<f64>,
}

impl Data {
    pub fn new(sigma: &MatsubaraGf, noise: Array1<c64>) -> Self {
        let is_complex = max_abs(&(transpose_each(&sigma.data) - &sigma.data)) > 1e-10 * max_abs(&sigma.data);
        let coordinates = Coordinates::new(sigma.dim(), is_complex);
        let mut values = Mat::zeros((sigma.mesh.n_iw, coordinates.len()));
        for (mut row, x) in values.outer_iter_mut().zip(sigma.data.outer_iter()) {
            let parts = coordinates.of(|a, b| x[(a, b)]).zip(coordinates.of(|a, b| -I * x[(a, b)]));
            row.iter_mut().zip(parts).for_each(|(value, (x, y))| *value = c64::new(x, y));
        }
        Data { coordinates, nu: sigma.mesh.positive().collect(), values, noise }
    }

    /// The mean of the diagonal.
    pub fn averaged(&self) -> Self {
        let dim = self.coordinates.dim;
        Data {
            coordinates: Coordinates::new(1, false),
            nu: self.nu.clone(),
            values: self.values.slice(s![.., ..dim]).sum_axis(Axis(1)).insert_axis(Axis(1)) / dim as f64,
            noise: &self.noise / (dim as f64).sqrt(),
        }
    }

    pub fn assume_at_least(&mut self, floor: f64) {
        self.noise.mapv_inplace(|noise| c64::new(noise.re.max(floor), noise.im.max(floor)));
    }

    /// The largest `|Im Σ|` of the diagonal.
    pub fn size(&self) -> f64 {
        self.values.slice(s![.., ..self.coordinates.dim]).fold(0.0, |size: f64, x| size.max(x.im.abs()))
    }

    /// A lower bound on the weight of the first coordinate, since `−ν Im Σ` rises towards it.
    pub fn least_weight(&self) -> f64 {
        let bound = |(n, nu): (usize, &f64)| nu * (-self.values[(n, 0)].im - BEYOND_NOISE * self.noise[n].im);
        self.nu.iter().enumerate().map(bound).fold(0.0, f64::max)
    }

    /// The frequency at which the diagonal of Im Σ is most positive, and that value, if noise cannot explain it.
    pub fn acausal_point(&self) -> Option<(f64, f64)> {
        let diagonal = self.values.slice(s![.., ..self.coordinates.dim]);
        let acausal = diagonal.indexed_iter().filter(|((n, _), x)| x.im > BEYOND_NOISE * self.noise[*n].im);
        acausal.map(|((n, _), x)| (self.nu[n], x.im)).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// `prior` is a spectrum of about the right size, which decides what is below the noise.
    pub fn reduced(&self, grid: &Grid, prior: &Array1<f64>) -> Result<Reduced> {
        let kernel = grid.transform(&self.nu.iter().map(|&nu| I * nu).collect::<Vec<_>>());
        let both = ndarray::concatenate![Axis(1), kernel, self.values];
        let precisions = [self.noise.mapv(|noise| noise.re.powi(-2)), self.noise.mapv(|noise| noise.im.powi(-2))];
        let real = both.mapv(|x| x.re);
        let mean = precisions[0].dot(&real) / precisions[0].sum();
        let parts = [real - &mean, both.mapv(|x| x.im)];
        // High frequencies are merged with their neighbours, which say the same.
        let mut rows = Array2::zeros((0, both.ncols()));
        let mut first = 0;
        while first < self.nu.len() {
            let bin = first..self.nu.len().min(first + 1 + first / 16);
            for (part, precisions) in parts.iter().zip(&precisions) {
                let weights = precisions.slice(s![bin.clone()]);
                let row = weights.dot(&part.slice(s![bin.clone(), ..])) / weights.sum().sqrt();
                rows.push_row(row.view()).expect("rows of one length");
            }
            first = bin.end;
        }
        let (kernel, values) = rows.view().split_at(Axis(1), prior.len());
        let scaled = &kernel * &prior.mapv(|x| (x * prior.sum()).sqrt());
        let Ok((Some(left), singular, _)) = scaled.svddc(JobSvd::Some) else {
            return Err(fault!("the data cannot be fitted").help("check them, and [post.anacont.maxent] error"));
        };
        let kept = singular.iter().filter(|&&x| x > 0.01).count().max(1);
        let project = left.slice(s![.., ..kept]).reversed_axes();
        Ok(Reduced {
            kernel: project.dot(&kernel),
            values: project.dot(&values),
            mean_value: mean.slice(s![prior.len()..]).to_owned(),
            mean_kernel: mean.slice(s![..prior.len()]).to_owned(),
        })
    }
}
