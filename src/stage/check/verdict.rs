//! What a run amounts to: in words, and as one line of numbers.

use crate::dmft::Convergence;
use crate::error::{Result, fault};
use crate::text::{nearest, quoted};

/// The tolerance of an input that has none.
pub(super) const USUAL_TOLERANCE: f64 = 1e-5;

pub(super) fn in_words(convergence: &Convergence, tolerance: f64) -> String {
    let is_noisy = convergence.last().is_some_and(|record| record.values.iter().any(|x| x.error > 0.0));
    match (convergence.quiet_iterations(), convergence.last_change(), convergence.rate()) {
        (Some(count), ..) => format!(
            "converged. The last {count} iterations differ only by Monte Carlo noise; --get gives their averages."
        ),
        (_, None, _) => {
            "not converged, as far as one iteration can show. Go on with [control] restart = True.".to_owned()
        }
        (_, Some(change), _) if convergence.meets_tolerance() => {
            format!("converged. μ and Z last changed by {change:.1e}, which is below {tolerance:e}.")
        }
        (_, Some(change), _) if is_noisy => format!(
            "not converged. μ and Z last changed by {change:.1e}, and too few iterations lie within the Monte Carlo noise. Go on with [control] restart = True."
        ),
        (_, Some(change), Some(rate @ 0.99..)) => format!(
            "not converged. μ and Z last changed by {change:.1e}, and that is not falling (a factor of {rate:.2} in each iteration). Try [control] mixer = anderson, or a lower sigma_mix."
        ),
        (_, Some(change), rate) => {
            let more = rate.map_or_else(String::new, |rate| {
                format!(" for about {:.0} iterations", ((tolerance / change).ln() / rate.ln()).ceil().max(1.0))
            });
            format!(
                "not converged. μ and Z last changed by {change:.1e}, and the tolerance is {tolerance:e}. Go on with [control] restart = True{more}."
            )
        }
    }
}

/// The value and the error of each of `names`.
pub(super) fn as_line(convergence: &Convergence, names: &[String]) -> Result<String> {
    let known = || convergence.last().into_iter().flat_map(|record| &record.names).map(String::as_str);
    let pair = |name: &String| {
        let x = convergence.result(name.trim()).ok_or_else(|| {
            let guess = nearest(name, known()).map_or_else(String::new, |near| format!("did you mean {near}? "));
            fault!("the run has no {}", quoted(name))
                .help(format_args!("{guess}it has {}", known().collect::<Vec<_>>().join(", ")))
                .at("--get")
        })?;
        Ok(format!("{:?} {:?}", x.value, x.error))
    };
    Ok(names.iter().map(pair).collect::<Result<Vec<_>>>()?.join(" "))
}
