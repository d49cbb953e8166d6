# Z(U), with a folder for each U. `make -j` runs several at once, and a second `make` redoes nothing.

VALUES = 0.5 1 1.5 2 2.5 3 3.5 4 4.5 5 5.5 6
OPTIONS =

INPUT = ../input.ini --np 1 --set 'model.kanamori=[($*, 0, 0)]' --set system.mu=$$(awk 'BEGIN { print $* / 2 }') $(OPTIONS)
export LC_ALL = C

.DELETE_ON_ERROR:

z.svg: z.dat z.gp
	gnuplot -e "set terminal svg background 'white'; set output '$@'" z.gp

z.dat: $(VALUES:%=U%/result)
	cat $^ > $@

U%/result: input.ini
	mkdir -p $(@D)
	cd $(@D) && dcore_pre $(INPUT) > log && dcore --require-convergence $(INPUT) >> log
	cd $(@D) && values=$$(dcore_check --get Z,D,E_total $(INPUT)) && echo $* $$values > result
