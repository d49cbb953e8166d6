# E(V), with a folder for each lattice constant in bohr. `make -j` runs several at once, and a second `make` redoes nothing.

VALUES = 2.4 2.6 2.8 3.0 3.2 3.4
POINTS = 8
OPTIONS =

FILL = sed -e 's/@A@/$*/g' -e 's/@N@/$(POINTS)/g'
export LC_ALL = C
export OMP_NUM_THREADS = 1

.DELETE_ON_ERROR:

energy.svg: energy.dat energy.gp
	gnuplot -e "set terminal svg background 'white'; set output '$@'" energy.gp

energy.dat: $(VALUES:%=a%/result)
	{ echo '# volume in cubic angstroms, and in eV the energy of plain DFT, E_total and its error'; cat $^; } > $@

a%/result: input.ini h.scf.template h.win.template
	mkdir -p $(@D)
	$(FILL) h.scf.template > $(@D)/h.scf.in
	$(FILL) h.win.template > $(@D)/h.win
	awk -v n=$(POINTS) -f kpoints.awk >> $(@D)/h.win
	cd $(@D) && dcore_csc ../input.ini --np 1 --require-convergence $(OPTIONS) > log
	awk -v OFMT=%.6f '$$2 == "E_plain" { plain = $$4 } { total = $$9; error = $$NF } END { print ($* * 0.529177) ^ 3, +plain, +total, +error }' $(@D)/h_csc.dat > $@
