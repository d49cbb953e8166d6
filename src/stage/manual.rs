//! The man pages, the shell completions and the parameter reference, made from the declarations in the code.
//!
//! `WEISS_UPDATE_MANUAL=1 cargo test manual` rewrites them.

use std::path::Path;

use clap_complete::Shell;
use clap_mangen::Man;
use roff::{Roff, bold, italic, roman};

use super::program::{self, Program};
use super::{anacont, check, dmft, hwave, post, pre, solve, spectrum};
use crate::input::{Declaration, Dialect, HWAVE_SECTIONS, Key, PROBLEM_SECTIONS, SECTIONS, Section, SolverParameters};

/// With those that the built-in solvers read from `[impurity_solver]`.
fn keys_of(section: &Declaration) -> impl Iterator<Item = &Key> {
    let solvers = SolverParameters::DECLARATION;
    section.keys.iter().chain(if section.name == solvers.name { solvers.keys } else { &[] })
}

fn exit_statuses<P: Program>() -> String {
    let mut text = "0 when done, 1 for bad input or a failed run, 2 for a bad command line".to_owned();
    if program::command::<P>().get_arguments().any(|flag| flag.get_long() == Some("require-convergence")) {
        text += ", 3 if --require-convergence is not met";
    }
    text + ", and 128 + n after the signal n."
}

fn parameters_as_roff(page: &mut Roff, sections: &[&Declaration]) {
    for section in sections {
        page.control("SS", [format!("[{}]", section.name).as_str()]).text([roman(section.about.replace('`', ""))]);
        for key in keys_of(section) {
            page.control("TP", []).text([
                bold(key.name),
                roman(format!(" = {} ", key.default)),
                italic(format!("({})", key.values())),
            ]);
            page.text([roman(key.meaning.replace('`', ""))]);
        }
    }
}

fn man_page<P: Program>() -> (String, String) {
    let mut bytes = Vec::new();
    Man::new(program::command::<P>()).render(&mut bytes).unwrap();
    let mut more = Roff::new();
    for command in program::command::<P>().get_subcommands() {
        more.control("SH", [format!("{} {}", P::NAME, command.get_name()).as_str()]).control("nf", []);
        let help = command
            .clone()
            .bin_name(format!("{} {}", P::NAME, command.get_name()))
            .term_width(76)
            .render_help()
            .to_string();
        for line in help.lines() {
            more.text([roman(line)]);
        }
        more.control("fi", []);
    }
    more.control("SH", ["EXAMPLE"]).text([roman(P::EXAMPLE)]);
    more.control("SH", ["EXIT STATUS"]).text([roman(exit_statuses::<P>())]);
    if P::NAME == hwave::Hwave::NAME || P::DIALECT == Dialect::Problem {
        parameters_as_roff(more.control("SH", ["PARAMETERS"]), P::SECTIONS);
    } else if P::DIALECT == Dialect::Hwave {
        more.control("SH", ["INPUT"]).text([roman("See "), bold("hwave"), roman("(1).")]);
    } else if matches!(P::DIALECT, Dialect::Shared | Dialect::Either) {
        let sections: Vec<String> = P::SECTIONS.iter().map(|section| format!("[{}]", section.name)).collect();
        more.control("SH", ["INPUT"]).text([
            roman(format!("{}; see ", sections.join(", "))),
            bold("weiss-input"),
            roman("(5)."),
        ]);
    }
    (format!("man/{}.1", P::NAME), String::from_utf8(bytes).unwrap() + &more.to_roff())
}

const SHELLS: [Shell; 3] = [Shell::Bash, Shell::Zsh, Shell::Fish];

/// The man page, and the completions for each shell.
fn pages_of<P: Program>() -> ((String, String), [String; 3]) {
    let script = |shell: Shell| {
        let mut bytes = Vec::new();
        clap_complete::generate(shell, &mut program::command::<P>(), P::NAME, &mut bytes);
        String::from_utf8(bytes).unwrap()
    };
    (man_page::<P>(), SHELLS.map(script))
}

fn input_page() -> (String, String) {
    let mut page = Roff::new();
    page.control("TH", ["weiss-input", "5"])
        .control("SH", ["NAME"])
        .text([roman("weiss-input - the input shared by the programs of Weiss")]);
    page.control("SH", ["PARAMETERS"])
        .text([roman("The input is INI or TOML. Each key is shown with its default and its type.")]);
    parameters_as_roff(&mut page, &SECTIONS);
    ("man/weiss-input.5".into(), page.render())
}

fn parameters_as_markdown(sections: &[&Declaration]) -> String {
    let mut text = String::new();
    for section in sections {
        text += &format!(
            "\n## [{}]\n\n{}\n\n| Key | Values | Default | Meaning |\n|---|---|---|---|\n",
            section.name, section.about
        );
        for key in keys_of(section) {
            text += &format!("| `{}` | {} | `{}` | {} |\n", key.name, key.values(), key.default, key.meaning);
        }
    }
    text
}

fn reference_page(name: &str, title: &str, context: &str, sections: &[&Declaration]) -> (String, String) {
    let introduction = format!("# {title}\n\nGenerated from the declarations in `src/input/`. {context}\n");
    (format!("docs/{name}.md"), introduction + &parameters_as_markdown(sections))
}

#[test]
fn the_manual_is_current() {
    let programs = [
        pages_of::<pre::Pre>(),
        pages_of::<dmft::Dmft>(),
        pages_of::<check::Check>(),
        pages_of::<anacont::Anacont>(),
        pages_of::<spectrum::Spectra>(),
        pages_of::<post::Post>(),
        pages_of::<hwave::Hwave>(),
        pages_of::<hwave::Uhf>(),
        pages_of::<hwave::Rpa>(),
        pages_of::<hwave::dos::Dos>(),
        pages_of::<solve::Solve>(),
        pages_of::<super::gk::Gk>(),
        pages_of::<super::convert::Convert>(),
        pages_of::<super::analyze::Analyze>(),
        pages_of::<super::response::bse::Bse>(),
        pages_of::<super::csc::Csc>(),
        pages_of::<super::funder::Funder>(),
    ];
    let completions = SHELLS.iter().enumerate().map(|(i, shell)| {
        (format!("man/completions/weiss.{shell}"), programs.iter().map(|(_, scripts)| scripts[i].as_str()).collect())
    });
    let pages = [
        input_page(),
        reference_page(
            "solve-parameters",
            "Parameters of dcore_solve",
            "[Impurity solvers](solvers.md) describes the methods.",
            &PROBLEM_SECTIONS,
        ),
        reference_page("parameters", "Parameters", "[Input](input.md) describes the syntax.", &SECTIONS),
        reference_page(
            "hwave-parameters",
            "Parameters of hwave",
            "[Hartree-Fock and RPA](hwave.md) describes the files.",
            &HWAVE_SECTIONS,
        ),
    ];
    for (name, text) in pages.into_iter().chain(programs.iter().map(|(page, _)| page.clone())).chain(completions) {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(&name);
        if std::env::var_os("WEISS_UPDATE_MANUAL").is_some() {
            std::fs::write(&path, &text).unwrap();
        }
        let is_current = std::fs::read_to_string(path).is_ok_and(|stored| stored == text);
        assert!(is_current, "{name} is stale; run `WEISS_UPDATE_MANUAL=1 cargo test manual`");
    }
}
