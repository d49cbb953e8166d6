set xlabel 'T'
set ylabel '1/χ(π,π)'
set xzeroaxis
set key top left
plot 'inverse.dat' using 1:2 with linespoints title 'RPA', '' using 1:3 with linespoints title 'DMFT'
