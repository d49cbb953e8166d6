//! What is written reads back.

use ndarray::s;

use super::*;
use crate::gf::*;
use crate::numeric::random::Random;

const BETA: f64 = 7.0;

#[test]
fn every_mesh_is_stored_and_read_again() {
    fn survives<M: StoredMesh>(mesh: M) {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(2));
        let (path, g) = (folder.path().join("g.h5"), Gf::from_fn(mesh, |_| random.matrix(2, 3)).unwrap());
        let blocks = BlockGf::new([("up", g.clone()), ("down", g.conjugate())]).unwrap();
        blocks.save(&path, "results/G").and_then(|()| g.element(0, 2)?.save(&path, "one")).unwrap();
        assert_eq!(BlockGf::load(&path, "results/G").unwrap(), blocks);
        assert_eq!(ScalarGf::<M>::load(&path, "one").unwrap().data, g.data.slice(s![.., 0, 2]));
    }
    let (statistic, times) = (Statistic::Boson, RealTimes { min: -1.0, max: 2.0, size: 4 });
    survives(ImaginaryFrequencies { beta: BETA, statistic, n_iw: 3, positive_only: false });
    survives(Legendre { beta: BETA, statistic, n_l: 3 });
    survives((times, MatsubaraMesh { beta: BETA, n_iw: 2 }, ImaginaryTimes { beta: BETA, statistic, n_tau: 3 }));
}

#[test]
fn text_labels_and_figures() {
    let (folder, real) = (tempfile::tempdir().unwrap(), RealFrequencies { min: -1.0, max: 3.0, size: 9 });
    let mut random = Random::new(3);
    let g = Gf::from_fn(real, |_| random.matrix(2, 2)).unwrap();
    let name = folder.path().join("g");
    g.write_text(&name).and_then(|()| g.plot(name.with_extension("svg"), Part::Spectral)).unwrap();
    assert_eq!(Gf::read_text(&name, RealFrequencies::of_text(&name).unwrap(), 2).unwrap(), g);
    let labelled = Labelled::new(g, &["a", "b"]).unwrap();
    labelled.save(&name, "G").unwrap();
    assert_eq!(Labelled::load(&name, "G").unwrap(), labelled);
    assert!(Gf::<RealTimes>::load(&name, "G").is_err());
}
