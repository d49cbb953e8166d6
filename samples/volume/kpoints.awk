# The block of Wannier90's input that lists a mesh of n × n × n points.
BEGIN {
    print "begin kpoints"
    for (k = 0; k < n ^ 3; k++)
        printf "%.12f %.12f %.12f\n", int(k / n ^ 2) / n, int(k / n) % n / n, k % n / n
    print "end kpoints"
}
