"""The static spin and charge susceptibilities of `peers-tprf` in TRIQS/tprf. Run it with TRIQS's Python, beside m_hr.dat.

tprf is fastest on a DLR mesh and with the spin left out of the indices. It prints the largest χ_z, to compare with Weiss's.
"""

import sys

import numpy as np
from triqs.gf import Gf, MeshDLRImFreq, MeshImFreq, MeshProduct
from triqs_tprf import lattice
from triqs_tprf.rpa_tensor import kanamori_charge_and_spin_quartic_interaction_tensors
from triqs_tprf.tight_binding import TBLattice

NORB = 3
#: Of the DLR basis: its accuracy, and its range over the width of the bands.
ACCURACY, MARGIN = 1e-8, 1.1


def main() -> None:
    nk, beta, mu, u, u_prime, j = map(float, sys.argv[1:])
    rows = np.loadtxt("m_hr.dat", skiprows=4)
    cells = {(int(x), int(y), int(z)): np.zeros((NORB, NORB), complex) for x, y, z in rows[:, :3]}
    for x, y, z, a, b, re, im in rows:
        cells[int(x), int(y), int(z)][int(a) - 1, int(b) - 1] = complex(re, im)
    bands = TBLattice(units=np.eye(3).tolist(), hoppings=cells, orbital_positions=NORB * [(0, 0, 0)])
    h_k = bands.fourier(bands.get_kmesh((int(nk), int(nk), 1)))

    frequencies = MeshDLRImFreq(beta, "Fermion", MARGIN * np.ptp(np.linalg.eigvalsh(h_k.data)), ACCURACY)
    green = lattice.fourier_wr_to_tr(lattice.fourier_wk_to_wr(lattice.lattice_dyson_g0_wk(mu, h_k, frequencies)))
    dynamic = lattice.chi_wr_from_chi_tr(lattice.chi0_tr_from_grt_PH(green), 1)
    bosonic, cell_mesh = dynamic.mesh.components
    bubble = Gf(mesh=MeshProduct(MeshImFreq(beta, "Boson", 1), cell_mesh), target_shape=4 * [NORB])
    bubble.data[0] = next(values for point, values in zip(bosonic, dynamic.data, strict=True) if point.index == 0)
    del green, dynamic

    chi0 = lattice.chi_wk_from_chi_wr(bubble)
    u_charge, u_spin = kanamori_charge_and_spin_quartic_interaction_tensors(NORB, u, u_prime, j, j)
    _, chi_z = (np.einsum("qaabb->q", lattice.solve_rpa_PH(chi0, w).data[0]).real for w in (-u_charge, u_spin))
    print(f"{chi_z.max():.6f}")


if __name__ == "__main__":
    main()
