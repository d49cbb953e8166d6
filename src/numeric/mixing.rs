//! The step of a fixed-point iteration `x → F(x)`.

/// `x ← weight · F(x) + (1 − weight) · x`.
pub fn mix_linearly(x: &mut [f64], image: &[f64], weight: f64) {
    x.iter_mut().zip(image).for_each(|(x, image)| *x = weight * image + (1.0 - weight) * *x);
}
