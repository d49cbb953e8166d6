//! What `dcore` says about its iterations and its result.

use crate::dmft::{Convergence, Diagnostics, Finding, Model, Observables, State, audit};
use crate::parallel::Team;
use crate::solver::SolverChoice;
use crate::stage::console::say;

/// `told` has the blocks of each shell as they were last reported.
pub(super) fn shells(observables: &Observables, told: &mut [String], team: &Team) {
    for (shell, (told, Diagnostics { structure, baths, statistics, .. })) in
        told.iter_mut().zip(&observables.diagnostics).enumerate()
    {
        if std::mem::replace(told, structure.to_string()) != *told {
            say!(team, "  shell {shell} has the blocks {told}");
        }
        let (lattice, impurity) = (observables.local_charges[shell], observables.impurity_charges[shell]);
        say!(
            team,
            "  shell {shell}: charge {lattice:.6} (impurity {impurity:.6}), spin {}",
            numbers(&observables.spin_moments[shell])
        );
        crate::stage::solve::report(baths, statistics.as_ref(), team);
    }
}

fn numbers(values: &[f64]) -> String {
    values.iter().map(|x| format!("{x:9.6}")).collect::<Vec<_>>().join(" ")
}

pub(super) fn result(convergence: &Convergence, team: &Team) {
    match convergence.quiet_iterations() {
        Some(count) => say!(team, "The last {count} iterations differ only by Monte Carlo noise. Their averages:"),
        None => say!(team, "The last iteration:"),
    }
    let names = convergence.last().map_or(&[][..], |record| &record.names);
    for (name, x) in names.iter().filter_map(|name| Some((name, convergence.result(name)?))) {
        say!(
            team,
            "  {name:14} {:13.8}{}",
            x.value,
            if x.error > 0.0 { format!(" ± {:.1e}", x.error) } else { String::new() }
        );
    }
}

pub(super) fn findings(
    model: &Model,
    state: &State,
    observables: &Observables,
    solver: SolverChoice,
    is_converged: bool,
) {
    let better = match solver {
        SolverChoice::MonteCarlo { .. } => "raise [impurity_solver] time_limit",
        SolverChoice::Diagonalisation(_) => "raise [impurity_solver] n_bath",
        _ => "choose a solver with a bath in [impurity_solver] name",
    };
    for (shell, finding) in audit(model, state, observables) {
        let text = match finding {
            Finding::Acausal(size) => {
                format!("Σ is not causal: Im Σ reaches +{size:.1e}; lower [control] sigma_mix, or {better}")
            }
            Finding::Moments(miss) => {
                format!("the tail of Σ misses its exact moments by {:.0} %; raise [system] n_iw", 100.0 * miss)
            }
            // An atom cannot follow the lattice's charge, however well the loop has converged.
            Finding::Charge(excess) if matches!(solver, SolverChoice::HubbardOne) => {
                log::info!(
                    "shell {shell}: the charge of the atom differs from the lattice's by {excess:.3}, as Hubbard-I allows; if that matters, {better}"
                );
                continue;
            }
            Finding::Charge(excess) => {
                let first = if is_converged { "" } else { "raise [control] max_step, or " };
                format!("the charges of the impurity and the lattice differ by {excess:.3}; {first}{better}")
            }
            Finding::ShortMesh(needed) => {
                format!("the frequencies end within the spectrum; raise [system] n_iw to {needed} or more")
            }
        };
        log::warn!("shell {shell}: {text}");
    }
}
