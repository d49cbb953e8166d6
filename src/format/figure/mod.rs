//! Figures that need neither gnuplot nor a system font: charts become a scene, which each file format draws.

mod axis;
mod chart;
mod colour;
mod font;
mod raster;
mod scene;
mod vector;

use std::path::Path;

pub use axis::Axis;
pub use chart::{Chart, Content, Curve};
pub use colour::ColourMap;
use rayon::prelude::*;

use super::safe_file;
use crate::error::Result;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FigureFormat {
    Png,
    Svg,
    Pdf,
    Eps,
    /// With the extension that was asked for.
    Jpeg(&'static str),
}

impl FigureFormat {
    /// What every figure is saved as, unless the user chooses.
    pub const USUAL: &[FigureFormat] = &[FigureFormat::Png, FigureFormat::Svg];
    const ALL: [FigureFormat; 6] = [Self::Png, Self::Svg, Self::Pdf, Self::Eps, Self::Jpeg("jpg"), Self::Jpeg("jpeg")];

    /// With or without its dot.
    pub fn from_extension(text: &str) -> Result<Self, String> {
        let found =
            Self::ALL.into_iter().find(|format| format.extension().eq_ignore_ascii_case(text.trim_start_matches('.')));
        found.ok_or_else(|| format!("the formats are {}", Self::ALL.map(Self::extension).join(", ")))
    }

    fn extension(self) -> &'static str {
        match self {
            FigureFormat::Png => "png",
            FigureFormat::Svg => "svg",
            FigureFormat::Pdf => "pdf",
            FigureFormat::Eps => "eps",
            FigureFormat::Jpeg(extension) => extension,
        }
    }
}

/// Charts above one another.
pub struct Figure {
    pub charts: Vec<Chart>,
}

impl Figure {
    /// Saves the figure under the name of `path`, with the extension of each format in place of its own.
    pub fn save_beside(&self, path: &Path, formats: &[FigureFormat]) -> Result<()> {
        if formats.is_empty() {
            return Ok(());
        }
        let scene = chart::lay_out(&self.charts);
        formats.par_iter().try_for_each(|format| {
            let bytes = match format {
                FigureFormat::Png => raster::png(&raster::render(&scene)),
                FigureFormat::Jpeg(_) => raster::jpeg(&raster::render(&scene)),
                FigureFormat::Svg => vector::svg(&scene),
                FigureFormat::Pdf => vector::pdf(&scene),
                FigureFormat::Eps => vector::eps(&scene),
            };
            safe_file::write(&path.with_extension(format.extension()), &bytes)
        })
    }
}
