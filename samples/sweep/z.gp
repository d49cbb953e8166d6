set xlabel 'U'
set yrange [0:1]
plot 'z.dat' using 1:2:3 with yerrorlines title 'quasiparticle weight', '' using 1:4:5 with yerrorlines title 'double occupancy'
