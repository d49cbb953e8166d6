"""The cost of `dcore_solve` beside that of TRIQS/cthyb, on the problems of benches/impurity. Run it with TRIQS's Python.

The cost is CPU seconds times the mean square error, of G = Tr G/N and of Σ = Tr GΣ/Tr G. Neither depends on the basis.
TRIQS gets the real eigenbasis of the levels, a block for each spin-orbital, and its set-up and warm-up for free.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

PROBLEMS = Path(__file__).parent.parent / "impurity"
#: The frequencies that are kept, and the ranges over which costs are pooled.
N_FREQUENCIES = 13
LOW, HIGH = slice(0, 3), slice(8, 13)
#: Of TRIQS's histogram of G(τ), and of the quadrature of the semicircle.
N_TIMES = 10001
N_BATH = 999
#: A smaller element of U is rounding.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Tuning:
    """Of TRIQS, in moves. The warm-up is long enough for the mean order to agree with that of Weiss.

    Moves of two pairs cost time, and only terms between four different orbitals need them.
    """

    warm_up: int
    moves: int
    cycle: int = 50
    double_moves: bool = True
    seeds: int = 12


TUNINGS = {
    "kanamori": Tuning(60_000, 400_000, double_moves=False, seeds=36),
    "hund-metal": Tuning(400_000, 600_000, cycle=200, double_moves=False, seeds=28),
    "local-moment": Tuning(400_000, 800_000, cycle=100, double_moves=False),
    "spin-orbit": Tuning(20_000, 400_000),
    "d-shell": Tuning(60_000, 120_000),
    "f-shell": Tuning(300_000, 900_000, cycle=25),
    "plaquette": Tuning(20_000, 100_000, cycle=25),
}


@dataclass(frozen=True)
class Problem:
    """Over spin-orbitals, with μ in the levels. The bath is a multiple of the unit matrix."""

    beta: float
    levels: Complexes
    u: Complexes
    bath_levels: Reals
    bath_weights: Reals

    @staticmethod
    def read(path: Path) -> "Problem":
        keys = tomllib.loads(path.read_text())
        norb = keys["norb"]
        h = np.array(keys.get("h_loc", np.zeros((norb, norb)))) + 1j * np.array(keys.get("h_loc_im", 0))
        levels = np.kron(np.eye(2 * norb // len(h)), h) - keys["mu"] * np.eye(2 * norb)
        if "kanamori" in keys["interaction"]:
            u = kanamori(norb, *keys["interaction"]["kanamori"])
        else:
            table = np.loadtxt(path.parent / keys["interaction"]["file"])
            u = np.zeros((2 * norb,) * 4, complex)
            np.add.at(u, tuple(table[:, :4].astype(int).T), table[:, 4] + 1j * table[:, 5])
        bath = keys["bath"]["semicircle"]
        theta = np.linspace(0, np.pi, N_BATH + 2)[1:-1]
        weights = bath["coupling"] ** 2 * np.sin(theta) ** 2 / np.sum(np.sin(theta) ** 2)
        return Problem(keys["beta"], levels, u, bath.get("center", 0) + bath["half_width"] * np.cos(theta), weights)

    def in_real_eigenbasis(self) -> tuple[Reals, Reals]:
        """The levels and U there. Each linked set of orbitals first gets the phases that make its levels real."""
        n = len(self.levels)
        w = np.zeros((n, n), complex)
        phases: dict[int, complex] = {}
        for root in range(n):
            if root in phases:
                continue
            linked, phases[root] = [root], 1
            for i in linked:
                for j in sorted(set(np.flatnonzero(self.levels[:, i]).tolist()) - set(phases)):
                    phases[j] = phases[i] * np.exp(1j * np.angle(self.levels[j, i]))
                    linked.append(j)
            gauge, block = np.array([phases[i] for i in linked]), np.ix_(linked, linked)
            w[block] = gauge[:, None] * np.linalg.eigh((np.outer(gauge.conj(), gauge) * self.levels[block]).real)[1]
        u = np.einsum("ia,jb,ijkl,kc,ld->abcd", w.conj(), w.conj(), self.u, w, w, optimize=True)
        assert abs(u.imag).max() < ROUNDING
        return np.diag(w.conj().T @ self.levels @ w).real, u.real


def kanamori(norb: int, u: float, u_prime: float, j: float) -> Complexes:
    a, b, c, d = np.indices((norb,) * 4)
    direct, exchange, pair_hopping = (a == c) & (b == d), (a == d) & (b == c), (a == b) & (c == d)
    orbital = np.where(direct & exchange, u, u_prime * direct + j * exchange + j * pair_hopping)
    spin = np.einsum("su,tv->stuv", np.eye(2), np.eye(2))
    return np.asarray(np.kron(spin, orbital), complex)


def solve_with_triqs(problem: Problem, tuning: Tuning, seed: int, path: Path) -> None:
    from triqs.operators import Operator, c, c_dag
    from triqs_cthyb import Solver

    levels, u = problem.in_real_eigenbasis()
    beta, epsilon = problem.beta, problem.bath_levels
    names = [str(i) for i in range(len(levels))]
    tau = np.linspace(0, beta, N_TIMES)
    solver = Solver(beta=beta, gf_struct=[(name, 1) for name in names], n_tau=N_TIMES, delta_interface=True)
    delta_tau = -np.exp(-tau[:, None] * epsilon - np.logaddexp(0, -beta * epsilon)) @ problem.bath_weights
    h_0, h_int = Operator(), Operator()
    for name, level in zip(names, levels, strict=True):
        solver.Delta_tau[name].data[:, 0, 0] = delta_tau
        h_0 += level * c_dag(name, 0) * c(name, 0)
    antisymmetric = u - u.transpose(0, 1, 3, 2)
    for i, j, k, m in np.argwhere(abs(antisymmetric) > ROUNDING):
        if i < j and k < m:
            term = c_dag(names[i], 0) * c_dag(names[j], 0) * c(names[m], 0) * c(names[k], 0)
            h_int += antisymmetric[i, j, k, m] * term

    start = time.process_time()
    solver.solve(
        h_int=h_int,
        h_loc0=h_0,
        random_seed=1 + 2 * seed,  # TRIQS ignores the lowest bit.
        length_cycle=tuning.cycle,
        n_cycles=tuning.moves // tuning.cycle,
        n_warmup_cycles=tuning.warm_up // tuning.cycle,
        move_double=tuning.double_moves,
        perform_post_proc=False,
    )
    cpu = time.process_time() - start

    z = 1j * (2 * np.arange(N_FREQUENCIES) + 1) * np.pi / beta
    g_tau = np.array([solver.G_tau[name].data[:, 0, 0].real for name in names])
    g = np.trapezoid(g_tau[:, None, :] * np.exp(z[:, None] * tau), tau)
    delta = (problem.bath_weights / (z[:, None] - epsilon)).sum(axis=1)
    g_sigma = g * (z - levels[:, None] - delta) - 1
    sigma = g_sigma.sum(axis=0) / g.sum(axis=0)
    np.savez(path, g=g.mean(axis=0), sigma=sigma, order=solver.average_order, sign=solver.average_sign, cpu=cpu)


def solve_with_weiss(program: Path, name: str, seconds: float, seed: int, path: Path) -> None:
    """The time is that of the whole process."""
    with tempfile.TemporaryDirectory() as scratch:
        flags = ["--np", "1", "--seed", str(seed), "--time-limit", str(seconds), "--output", scratch]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([str(program), str(PROBLEMS / f"{name}.toml"), *flags], check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        n = len(Problem.read(PROBLEMS / f"{name}.toml").levels)
        tables = (np.loadtxt(Path(scratch, file)) for file in ("giw.dat", "sigma.dat"))
        g, sigma = ((table[:, 1] + 1j * table[:, 2]).reshape(n, n, -1)[..., :N_FREQUENCIES] for table in tables)
        rows = (line.split() for line in Path(scratch, "summary.dat").read_text().splitlines())
        summary = {row[0]: float(row[1]) for row in rows if row[0] != "#"}
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    sigma = np.einsum("abn,ban->n", g, sigma) / np.trace(g)
    np.savez(path, g=np.trace(g) / n, sigma=sigma, order=summary["mean_order"], sign=summary["sign"], cpu=cpu)


def column(paths: list[Path], key: str) -> Complexes:
    return np.array([np.load(path)[key] for path in paths])


def log_variance(samples: Reals) -> tuple[float, float]:
    """Of `[seed, component]`: the logarithm of the mean variance, and its own variance by the jackknife."""
    others = [np.log(np.delete(samples, seed, axis=0).var(axis=0, ddof=1).mean()) for seed in range(len(samples))]
    return float(np.log(samples.var(axis=0, ddof=1).mean())), float((len(samples) - 1) * np.var(others))


def report(name: str, sides: list[list[Path]], seconds: list[float]) -> None:
    """A bias that the means show, beyond their noise, counts against Weiss."""
    orders, signs = ([column(paths, key).real for paths in sides] for key in ("order", "sign"))
    print(f"  {name}: {len(sides[0])} and {len(sides[1])} runs of {seconds[0]:.1f} and {seconds[1]:.1f} s", end="")
    print("; order", *(f"{x.mean():.1f}({x.std(ddof=1) / len(x) ** 0.5:.1f})" for x in orders), end="")
    print("; sign", *(f"{x.mean():.2f}" for x in signs))
    for label, key, part in (("G", "g", LOW), ("Σ", "sigma", LOW), ("Σ, n = 8 to 12", "sigma", HIGH)):
        ours, theirs = (np.ascontiguousarray(column(paths, key)[:, part]).view(float) for paths in sides)
        (log_ours, a), (log_theirs, b) = log_variance(ours), log_variance(theirs)
        noise = ours.var(axis=0, ddof=1) / len(ours) + theirs.var(axis=0, ddof=1) / len(theirs)
        difference = ours.mean(axis=0) - theirs.mean(axis=0)
        bias_squared = max(0.0, float(np.mean(difference**2 - 4 * noise)))
        cost, their_cost = seconds[0] * (np.exp(log_ours) + bias_squared), seconds[1] * np.exp(log_theirs)
        print(
            f"    {label}: {cost:.1e} against {their_cost:.1e}, {their_cost / cost:.3g} times cheaper "
            f"(×/÷ {np.exp(np.sqrt(a + b)):.1f}); means within {np.max(abs(difference) / np.sqrt(noise)):.1f} errors"
        )


def compare(name: str, args: argparse.Namespace, folder: Path) -> None:
    def of_triqs(seed: int) -> Path:
        path = folder / f"{name}-triqs-{seed}.npz"
        if not path.exists():
            worker = [sys.executable, __file__, args.dcore_solve, name, "--worker", str(seed), str(path)]
            subprocess.run(worker, check=True, capture_output=True)
        return path

    def of_weiss(seed: int) -> Path:
        path = folder / f"{name}-weiss-{seed}.npz"
        if not path.exists():
            solve_with_weiss(args.dcore_solve, name, args.seconds, seed, path)
        return path

    tuning = TUNINGS[name]
    set_up = float(np.load(of_triqs(0))["cpu"])
    seeds = range(1, (args.seeds or tuning.seeds) + 1)
    theirs, ours = [of_triqs(seed) for seed in seeds], [of_weiss(seed) for seed in seeds]
    sampling = (column(theirs, "cpu").real.mean() - set_up) * tuning.moves / (tuning.moves + tuning.warm_up)
    report(name, [ours, theirs], [column(ours, "cpu").real.mean(), sampling])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dcore_solve", type=Path)
    parser.add_argument("names", nargs="*", default=list(TUNINGS))
    parser.add_argument("--seeds", type=int, help="in place of each problem's own number")
    parser.add_argument("--seconds", type=float, default=4.0, help="the time limit of Weiss")
    parser.add_argument("--keep", type=Path, help="a folder of runs, which are then not repeated")
    parser.add_argument("--worker", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.worker:
        name, seed = args.names[0], int(args.worker[0])
        # Seed 0 only times the set-up.
        tuning = TUNINGS[name] if seed else Tuning(warm_up=0, moves=1, cycle=1)
        solve_with_triqs(Problem.read(PROBLEMS / f"{name}.toml"), tuning, seed, Path(args.worker[1]))
        return
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.names:
            compare(name, args, args.keep or Path(scratch))


if __name__ == "__main__":
    main()
