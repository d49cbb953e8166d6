//! Inputs as people write them.

use std::path::Path;

use proptest::prelude::*;

use super::literal::Literal;
use super::*;
use crate::text::Parameters;

fn input(name: &str, text: &str) -> Result<Input> {
    let mut input = Input::default();
    input.add_file(&TextFile::decode(Path::new(name), text.into())?)?;
    Ok(input)
}

fn read_all(input: &Input) -> Result<Parameters> {
    let mut reader = input.reader();
    let _: (ModelSection, PreSection, SystemSection, SolverSection, ControlSection, MpiSection) =
        (reader.section(), reader.section(), reader.section(), reader.section(), reader.section(), reader.section());
    let _: (PostSection, CheckSection, AnacontSection, PadeSection, SpectrumSection, ToolSection) =
        (reader.section(), reader.section(), reader.section(), reader.section(), reader.section(), reader.section());
    let _: (SpmSection, MaxEntSection, DftSection) = (reader.section(), reader.section(), reader.section());
    let _: (RpaSection, BseSection, UhfSection, FunderSection) =
        (reader.section(), reader.section(), reader.section(), reader.section());
    reader.finish()
}

fn model(input: &Input) -> ModelSection {
    let mut reader = input.reader();
    let model = reader.section();
    reader.finish().map(|_| model).unwrap()
}

fn faults(name: &str, text: &str) -> String {
    input(name, text).and_then(|input| read_all(&input)).unwrap_err().to_string()
}

#[test]
fn all_defaults_are_valid() {
    assert_eq!(read_all(&Input::default()).unwrap().len(), SECTIONS.len());
}

#[test]
fn untidy_ini_and_toml_mean_the_same() {
    let ini = "; title\n[DEFAULT]\nstem = a%b\n[ Model ] # x\nSeedname: '%(stem)s #1'  ; name\n    t' = 1.5d-1 # it's small\n\
        NORB = [2, 1]\nkanamori = [(4, 2.8,  # first\n\n  .6,), # ]\n# between\n[1., 0, - 0]\n]\nspin_orbit = .TRUE.\n\
        local_potential_matrix = {\n  1: 'it\\'s'}\n[notes]\nanything at all\n";
    let toml = "[model]\nseedname = 'a%b #1'\n\"t'\" = 0.15\nnorb = [2, 1]\nkanamori = [[4, 2.8, 0.6], [1, 0, 0]]\n\
        spin_orbit = true\nlocal_potential_matrix = { 1 = \"it's\" }";
    for model in [model(&input("a.ini", ini).unwrap()), model(&input("a.toml", toml).unwrap())] {
        assert_eq!((model.file(".h5"), model.t_prime, model.spin_orbit), ("a%b #1.h5".into(), 0.15, true));
        assert_eq!((model.norb.0, model.kanamori.unwrap()), (vec![2, 1], vec![[4.0, 2.8, 0.6], [1.0, 0.0, 0.0]]));
        assert_eq!(model.local_potential_matrix.unwrap()[&1], Path::new("it's"));
    }
}

#[test]
fn overrides_win_and_find_their_section() {
    let mut input =
        input("a.ini", "[post.anacont.pade]\neta = 1\n[impurity_solver]\nname = pomerol\nn_bath{int} = 3").unwrap();
    for assignment in
        ["post.anacont.pade.ETA=0.5", "impurity_solver.n_bath=0", "post.spectrum.knode=(K',.5,+0.5,1e-3),(Γ,0,0,0)"]
    {
        input.set(assignment).unwrap();
    }
    let mut reader = input.reader();
    assert_eq!(reader.section::<PadeSection>().eta, 0.5);
    assert_eq!(reader.section::<SolverSection>().translate(1, 2).unwrap().solver.name(), "hubbard-I");
    assert_eq!(
        reader.section::<SpectrumSection>().knode[0],
        crate::spectra::PathNode { label: "K'".into(), k: [0.5, 0.5, 1e-3] }
    );
    reader.finish().unwrap();
    assert!(input.set("system.betta=2").unwrap_err().to_string().contains("`beta`"));
}

#[test]
fn all_faults_come_in_one_run_with_their_lines() {
    let message = faults(
        "a.ini",
        "[model]\nT = 1\nnelec = 1,5\nnk = 2\nNK = 3\n[system]\nn_iw = 0\nbeta\n[impurity_solver]\nnmae = ed",
    );
    for part in ["a.ini:2", "[system]", "a.ini:3: [model] nelec", "comma", "a.ini:5", "at least 1", "a.ini:8", "`name`"]
    {
        assert!(message.contains(part), "{part} is not in {message}");
    }
}

#[test]
fn toml_faults_show_the_toml_spelling() {
    let message = faults("a.toml", "[model]\nspin_orbit = True\nnelec = .5\n");
    assert!(message.contains("a.toml:2") && message.contains("as true") && message.contains("as 0.5"), "{message}");
}

#[test]
fn nesting_and_references_are_bounded() {
    assert!(faults("a.ini", &format!("[model]\nkanamori = {}", "[".repeat(100_000))).contains("32 deep"));
    assert!(faults("a.ini", "[model]\nseedname = %(seedname)s%(seedname)s").contains("itself"));
}

fn any_literal() -> impl Strategy<Value = Literal> {
    let leaf = prop_oneof![any::<i32>().prop_map(|x| Literal::Word(x.to_string())), "\\PC*".prop_map(Literal::Text)];
    leaf.prop_recursive(4, 20, 4, |inner| {
        let list = prop::collection::vec(inner.clone(), 0..4).prop_map(Literal::List);
        prop_oneof![list, prop::collection::vec((inner.clone(), inner), 0..3).prop_map(Literal::Dict)]
    })
}

proptest! {
    #![proptest_config(crate::seeded_cases(300))]

    #[test]
    fn literals_read_back(literal in any_literal()) {
        prop_assert_eq!(Literal::parse(&literal.to_string()).unwrap(), literal);
    }

    #[test]
    fn any_value_is_read_or_refused_with_its_line(section in 0..SECTIONS.len(), key: usize, value in "[-+0-9.,:()\\[\\]{}'\"%é #a-e]{0,14}") {
        let section = SECTIONS[section];
        let text = format!("[{}]\n{} = {value}", section.name, section.keys[key % section.keys.len()].name);
        if let Err(fault) = read_all(&input("a.ini", &text).unwrap()) {
            prop_assert!(fault.to_string().contains("a.ini:2") || fault.to_string().contains("omega_max"), "{fault}");
        }
    }
}
