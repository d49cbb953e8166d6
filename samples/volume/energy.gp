set encoding utf8
set xlabel 'Volume (Å³)'
set ylabel 'Energy above its minimum (eV)'
stats 'energy.dat' using 2:3 nooutput
plot 'energy.dat' using 1:($2 - STATS_min_x) with linespoints title 'DFT', \
     '' using 1:($3 - STATS_min_y):4 with yerrorlines title 'DFT + DMFT'
