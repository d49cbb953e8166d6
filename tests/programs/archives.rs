//! What only an external archive can hold, made here by editing one of ours.

use hdf5::types::VarLenUnicode;
use hdf5::{File, H5Type};
use ndarray::{Array2, ArrayD, Axis, Slice, arr0, arr2, concatenate};

use crate::folder::{Folder, assert_close};

const EXTERNAL: &str = "in.ini --set model.lattice=external";

fn put<T: H5Type + Clone, D: ndarray::Dimension>(file: &File, name: &str, value: &ndarray::Array<T, D>) {
    let _ = file.unlink(name);
    file.new_dataset_builder().with_data(&value.as_standard_layout()).create(name).unwrap();
}

fn put_text(file: &File, name: &str, text: &str) {
    put(file, name, &arr0(text.parse::<VarLenUnicode>().unwrap()));
}

fn edit(folder: &Folder, name: &str, change: impl FnOnce(&File)) {
    // On a copy, since a program that another test is starting may inherit HDF5's lock on a file that was read.
    let _ = std::fs::copy(folder.path(name), folder.path("copy"));
    change(&File::append(folder.path("copy")).unwrap());
    std::fs::rename(folder.path("copy"), folder.path(name)).unwrap();
}

fn density(folder: &Folder, spin: &str) -> ArrayD<f64> {
    folder.array("m.out.h5", &format!("dmft_out/density_matrix/3/0/{spin}"))
}

#[test]
fn spin_polarised_bands_equal_a_local_field() {
    let (field, polarised) = (Folder::prepared(), Folder::prepared());
    field.write("v", "1 0 0 0.4 0");
    field.run("dcore_pre in.ini --set model.local_potential_matrix={0:'v'}");
    field.run("dcore in.ini");

    let [mut hopping, projectors, counts] = ["hopping", "proj_mat", "n_orbitals"].map(|name| {
        let one = polarised.array("m.h5", &format!("dft_input/{name}"));
        concatenate![Axis(1), one, one]
    });
    (0..125).for_each(|k| hopping[[k, 1, 0, 0, 0]] += 0.4);
    edit(&polarised, "m.h5", |file| {
        [("hopping", &hopping), ("proj_mat", &projectors), ("n_orbitals", &counts)]
            .iter()
            .for_each(|(name, x)| put(file, &format!("dft_input/{name}"), x));
        put(file, "dft_input/SP", &arr0(1));
    });
    polarised.run(&format!("dcore_pre {EXTERNAL}"));
    polarised.run(&format!("dcore {EXTERNAL}"));
    ["up", "down"].iter().for_each(|spin| assert_close(&density(&polarised, spin), &density(&field, spin), 1e-8));
}

/// A chain with real hoppings has `H(−k) = H(k)ᵀ`.
#[test]
fn an_irreducible_mesh_with_its_symmetry_equals_the_full_one() {
    let prepared = || {
        let folder = Folder::prepared();
        folder.write(
            "m_hr.dat",
            "\n2\n3\n1 1 1\n0 0 0 1 1 .3 0\n1 0 0 1 2 .6 0\n-1 0 0 2 1 .6 0\n1 0 0 2 2 -.4 0\n-1 0 0 2 2 -.4 0\n",
        );
        folder.run("dcore_pre in.ini --set model.nk0=5 --set model.nk1=1 --set model.nk2=1");
        folder
    };
    let (full, reduced) = (prepared(), prepared());
    let halves = ["hopping", "proj_mat", "n_orbitals"].map(|name| {
        (
            format!("dft_input/{name}"),
            reduced.array("m.h5", &format!("dft_input/{name}")).slice_axis(Axis(0), Slice::from(..3)).to_owned(),
        )
    });
    edit(&reduced, "m.h5", |file| {
        halves.iter().for_each(|(name, half)| put(file, name, half));
        put(file, "dft_input/bz_weights", &ndarray::arr1(&[0.2, 0.4, 0.4]));
        for (name, value) in [
            ("dft_input/n_k", 3),
            ("dft_input/symm_op", 1),
            ("dft_symmcorr_input/n_symm", 2),
            ("dft_symmcorr_input/orbits/0/atom", 1),
        ] {
            put(file, name, &arr0(value));
        }
        for operation in 0..2 {
            put(file, &format!("dft_symmcorr_input/perm/{operation}/0"), &arr0(1));
            put(file, &format!("dft_symmcorr_input/time_inv/{operation}"), &arr0(operation));
            put(file, &format!("dft_symmcorr_input/mat/{operation}/0"), &Array2::<f64>::eye(2));
        }
    });
    [&full, &reduced].iter().for_each(|folder| drop(folder.run("dcore in.ini")));
    assert_close(&density(&reduced, "up"), &density(&full, "up"), 1e-8);
}

#[test]
fn an_external_path_gives_the_spectra_of_its_points() {
    let folder = Folder::prepared();
    folder.run("dcore in.ini");
    let line = "dcore_post in.ini --set post.spectrum.nk_mesh=0 --set post.spectrum.nk_line=2 --set post.spectrum.knode=(G,0,0,0),(Z,0,0,.4)";
    folder.run(line);
    let expected = folder.table("post/akw.dat");
    let entries =
        ["hopping", "proj_mat", "n_orbitals"].map(|name| (name, folder.array("m.h5", &format!("dft_input/{name}"))));
    edit(&folder, "m.h5", |file| {
        entries.iter().for_each(|(name, all)| {
            put(file, &format!("dft_bands_input/{name}"), &all.slice_axis(Axis(0), Slice::from(..3)).to_owned())
        });
        put(file, "dft_bands_input/n_k", &arr0(3));
    });
    let line = format!("{line} --set model.lattice=external --prefix external");
    assert!(folder.run(&line).contains("kpath.in is missing"));
    folder.write("kpath.in", "1 0 0 0 0.0 G\n2 0 0 .2 0.2\n3 0 0 .4 0.4 Z\n");
    folder.run(&line);
    assert_close(&folder.table("external/akw.dat"), &expected, 1e-9);
}

#[test]
fn a_block_structure_picks_the_solver_s_orbitals() {
    let folder = Folder::prepared();
    edit(&folder, "blocks.h5", |file| {
        for (index, spin) in ["up", "down"].into_iter().enumerate() {
            put(file, &format!("block_structure/gf_struct_solver/0/{spin}_0"), &arr0(1));
            put_text(file, &format!("block_structure/solver_to_sumk/0/('{spin}_0', 0)"), &format!("('{spin}', 0)"));
            put_text(file, &format!("block_structure/deg_shells/0/0/{index}"), &format!("{spin}_0"));
            put(file, &format!("block_structure/transformation/0/{spin}"), &arr2(&[[0.6, 0.8], [-0.8, 0.6]]));
        }
    });
    folder.run("dcore in.ini --set impurity_solver.block_structure=blocks.h5 --set system.with_dc=False");
    let sigma = folder.array("m.out.h5", "dmft_out/Sigma_iw/ite3/sh0/up/data");
    let [first, mixed, second] = [[0, 0], [0, 1], [1, 1]].map(|[a, b]| sigma[[100, a, b, 0]]);
    assert!(
        first > 0.01 && (mixed / first - 0.48 / 0.36).abs() < 1e-12 && (second / first - 0.64 / 0.36).abs() < 1e-12
    );
}

/// The second representation of Wien2k's cubic `T` is t2g, whose interaction has the Kanamori form.
#[test]
fn the_archive_s_orbitals_keep_cubic_symmetry() {
    let folder = Folder::with(&[(
        "in.ini",
        "[model]\nseedname = m\nnorb = 3\ninteraction = slater_uj\nslater_uj = [(2, 4, 0.7)]",
    )]);
    folder.run("dcore_pre in.ini --set model.slater_basis=[('cubic','t2g')]");
    let cubic = folder.array("m.h5", "DCore/Umat/0");
    let q = std::f64::consts::FRAC_1_SQRT_2;
    let rows =
        arr2(&[[0., 0., 1., 0., 0.], [q, 0., 0., 0., q], [-q, 0., 0., 0., q], [0., q, 0., -q, 0.], [0., q, 0., q, 0.]]);
    edit(&folder, "m.h5", |file| {
        put(file, "dft_input/T/0", &rows);
        put(file, "dft_input/dim_reps/0", &ndarray::arr1(&[2, 3]));
        put(file, "dft_input/corr_shells/0/irep", &arr0(2));
    });
    folder.run(&format!("dcore_pre {EXTERNAL} --set model.slater_basis=archive"));
    // These orbitals differ from the real harmonics by phases, which only turn the sign of the pair hopping.
    assert_close(&folder.array("m.h5", "DCore/Umat/0").abs(), &cubic.abs(), 1e-12);
}
