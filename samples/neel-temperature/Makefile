# 1/χ(π,π) against T. Below the Néel temperature hwave-rpa warns, and 1/χ of the paramagnet is negative.

VALUES = 0.15 0.2 0.25 0.3 0.4 0.55 0.7 0.85 1
OPTIONS =

INPUT = ../input.ini --np 1 --set system.T=$* $(OPTIONS)
export LC_ALL = C

.DELETE_ON_ERROR:

inverse.svg: inverse.dat inverse.gp
	gnuplot -e "set terminal svg background 'white'; set output '$@'" inverse.gp
	@awk '{ for (i = 2; i <= 3; i++) { if (NR > 1 && last[i] < 0 && $$i >= 0) \
		print (i == 2 ? "RPA: " : "DMFT:"), "T_N =", t - last[i] * ($$1 - t) / ($$i - last[i]); last[i] = $$i } t = $$1 }' $<

inverse.dat: $(VALUES:%=T%/result)
	cat $^ > $@

T%/result: input.ini
	mkdir -p $(@D)
	cd $(@D) && dcore_pre $(INPUT) > log && hwave-rpa $(INPUT) >> log
	cd $(@D) && dcore $(INPUT) >> log && hwave-rpa $(INPUT) --set rpa.vertex=dmft --set rpa.dir=dmft >> log
	echo $* $$(awk '$$1 == 0.5 && $$2 == 0.5 { print 1 / $$9 }' $(@D)/rpa/chi_mesh.dat $(@D)/dmft/chi_mesh.dat) > $@
