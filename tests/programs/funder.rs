//! `funder` on the command line.

use crate::folder::{Folder, assert_close};

const RICCATI: &str = "funder compute --system riccati --size 6 --dt 0.5";

#[test]
fn flags_the_input_and_ranks_give_the_same_kernels() {
    let folder = Folder::with(&[(
        "in.ini",
        "[model]\nseedname = s\n[funder]\nsystem = riccati\nparam = a=3, b=2\nsize = 6\ndt = 0.5\n",
    )]);
    folder.run(&format!("{RICCATI} --param b=2 -o k.bin --errors e.bin --np 1"));
    let expected = folder.run("funder table third k.bin --errors e.bin --second-time 2 --show-second-time");
    let launcher = if cfg!(feature = "mpi") { "mpirun -np 3" } else { "" };
    folder.run(&format!("{launcher} funder compute in.ini --param a=1"));
    assert_eq!(folder.run("funder table third s.h5 --errors s.h5 --second-time 2 --show-second-time"), expected);
    assert_eq!(std::fs::read(folder.path("funder/kernels.bin")).unwrap(), std::fs::read(folder.path("k.bin")).unwrap());
    assert_eq!(folder.run("funder info k.bin"), "order 3\nsize 6\ndt 0.5\n");

    ["funder convolve k.bin -o c.dat", "funder sums k.bin -o s.dat", "funder table second k.bin -o t.dat"]
        .iter()
        .for_each(|line| drop(folder.run(line)));
    assert_close(
        &folder.table("c.dat").slice_move(ndarray::s![5, 2..]),
        &folder.table("s.dat").slice_move(ndarray::s![1.., 1]),
        1e-14,
    );
    assert_eq!((folder.plot_all("."), folder.plot_all("funder")), (2, 3));
}

#[test]
fn a_command_may_stream_or_ignore_a_long_input() {
    let folder = Folder::with(&[]);
    let respond = |command: &str| {
        assert!(
            folder
                .command("funder respond --size 20000 --dt 1 -o y.dat --exec")
                .arg(command)
                .status()
                .unwrap()
                .success()
        );
        folder.table("y.dat").column(1).sum()
    };
    assert_eq!((respond("cat"), respond("seq 20000")), (2e4, 1e4 * 20001.0));
}

#[test]
fn a_bad_command_is_quoted_and_leaves_no_process() {
    let folder = Folder::with(&[]);
    let cases = [
        ("exit 4", "status"),
        ("echo 1", "1 lines"),
        ("echo 1; echo nan", "finite"),
        ("yes", "bytes"),
        ("sleep 500 & echo $! >> pids; wait", "timed out"),
    ];
    for (command, cause) in cases {
        let limit = if command.starts_with("sleep") { "0.5" } else { "200" };
        let output = folder
            .command("funder compute --size 2 --dt 1 -o k.bin --timeout")
            .args([limit, "--exec", command])
            .output()
            .unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1)
                && message.lines().count() == 1
                && message.contains(command)
                && message.contains(cause),
            "{message}"
        );
    }
    // The output above ends only once every holder of the pipe has gone.
    assert!(!folder.read("pids").is_empty() && !folder.path("k.bin").exists());
}

#[test]
fn bad_files_and_sizes_are_refused() {
    let folder = Folder::with(&[
        ("short", "0 1\n0.5 1\n"),
        ("slow", "0 1\n1 1\n2 1\n3 1\n4 1\n5 1\n"),
        ("uneven", "0 1\n0.6 1\n1 1\n"),
    ]);
    folder.run(&format!("{RICCATI} --order 1 -o k.bin --errors e.bin"));
    folder.refuses("funder convolve k.bin --signal short", &["short", "size"]);
    folder.refuses("funder convolve k.bin --signal slow", &["slow", "dt"]);
    folder.refuses("funder convolve k.bin --signal uneven", &["uneven:2"]);
    folder.refuses("funder table second k.bin", &["order"]);
    folder.refuses("funder sums e.bin", &["e.bin", "FUNDERK1"]);
    folder.refuses(&format!("{RICCATI} --size 1000000 -o x"), &["memory"]);
    folder.refuses(&format!("{RICCATI} --param c=1 -o x"), &["`c`", "a, b"]);
    let mut bytes = std::fs::read(folder.path("k.bin")).unwrap();
    bytes[15] = 0xff;
    std::fs::write(folder.path("k.bin"), bytes).unwrap();
    folder.refuses("funder info k.bin", &["k.bin", "length"]);
}
