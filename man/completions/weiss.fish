complete -c dcore_pre -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore_pre -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_pre -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_pre -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_pre -s V -l version -d 'Print version'
complete -c dcore -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore -l require-convergence -d 'Exit with status 3 if the run has not converged, by [control] converge_tol or to its noise, within max_step iterations or the wall_time'
complete -c dcore -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore -s V -l version -d 'Print version'
complete -c dcore_check -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore_check -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_check -l prefix -d 'What stands before each output name. Missing folders are made' -r
complete -c dcore_check -l ext -d 'The format of the figures: png, svg, pdf, eps or jpg. By default $DCORE_CHECK_DEFAULT_EXT, or else both png and svg' -r
complete -c dcore_check -l max_n_iter -d 'The last iteration to take' -r
complete -c dcore_check -l get -d 'Print only one line, with the final value and the error of each name: mu, electrons, n, Sx, Sy, Sz, D, Z, Zextrap, E_kin, E_int, E_dc, E_total, or any column of SEED_observables.dat. The start of several names gives their mean' -r
complete -c dcore_check -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_check -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_check -s V -l version -d 'Print version'
complete -c dcore_anacont -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore_anacont -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_anacont -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_anacont -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_anacont -s V -l version -d 'Print version'
complete -c dcore_spectrum -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore_spectrum -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_spectrum -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_spectrum -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_spectrum -s V -l version -d 'Print version'
complete -c dcore_post -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore_post -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_post -l prefix -d 'The folder of the results, in place of [post] dir_post or [tool] post_dir' -r
complete -c dcore_post -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_post -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_post -s V -l version -d 'Print version'
complete -c hwave -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c hwave -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c hwave -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c hwave -l require-convergence -d 'Exit with status 3 if Hartree-Fock does not converge within the allowed steps'
complete -c hwave -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hwave -s V -l version -d 'Print version'
complete -c hwave-uhf -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c hwave-uhf -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c hwave-uhf -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c hwave-uhf -l require-convergence -d 'Exit with status 3 if Hartree-Fock does not converge within the allowed steps'
complete -c hwave-uhf -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hwave-uhf -s V -l version -d 'Print version'
complete -c hwave-rpa -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c hwave-rpa -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c hwave-rpa -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c hwave-rpa -s h -l help -d 'Print help (see more with \'--help\')'
complete -c hwave-rpa -s V -l version -d 'Print version'
complete -c hwave_dos -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c hwave_dos -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c hwave_dos -s o -l output -d 'The table, in the output folder of the run. An empty name writes none' -r
complete -c hwave_dos -l ene-window -d 'The lowest and highest energy. By default they lie 0.2 beyond the bands' -r
complete -c hwave_dos -l ene-num -d 'The number of energies' -r
complete -c hwave_dos -s p -l plot -d 'A figure in the output folder: png, svg, pdf, eps or jpg. An empty name draws none' -r
complete -c hwave_dos -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c hwave_dos -s q -l quiet -d 'Print no summary'
complete -c hwave_dos -s v -l version -d 'Print version'
complete -c hwave_dos -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_solve -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore_solve -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_solve -l output -d 'The folder of the results' -r -F
complete -c dcore_solve -l seed -d 'In place of [solver] seed' -r
complete -c dcore_solve -l time-limit -d 'In place of [solver] time_limit' -r
complete -c dcore_solve -l self-test -d 'In place of an input, solve this many random problems [default: 20] with Monte Carlo and exactly, and compare. --seed is the number of the first, and each gets 2 s unless --time-limit says otherwise' -r
complete -c dcore_solve -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_solve -l raw -d 'Also write giw_raw.dat and sigma_raw.dat: G as Monte Carlo measured it, and Σ before its filter'
complete -c dcore_solve -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_solve -s V -l version -d 'Print version'
complete -c dcore_gk -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore_gk -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_gk -l prefix -d 'The folder of the result' -r
complete -c dcore_gk -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_gk -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_gk -s V -l version -d 'Print version'
complete -c dcore_convert -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_convert -s o -l output -d 'The archive; by default SEED.h5. Its other groups stay' -r -F
complete -c dcore_convert -l rot-mat -d 'wannier90: frames in which the levels are diagonal (the default), those of the first equivalent shell, or none' -r -f -a "hloc_diag\t''
wannier\t''
none\t''"
complete -c dcore_convert -l add-lambda -d 'wannier90: add spin-orbit coupling to shells of the orbitals xz, yz, xy' -r
complete -c dcore_convert -l tolerance -d 'wannier90: how far the levels of equivalent shells may differ; by default 2e-6' -r
complete -c dcore_convert -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_convert -l spin-major -d 'wannier90: the file lists all up spinors, then all down ones'
complete -c dcore_convert -l use-wsvec -d 'wannier90: apply the Wigner-Seitz shifts of SEED_wsvec.dat'
complete -c dcore_convert -l weights -d 'hk: the weights of the k-points come before the matrices'
complete -c dcore_convert -l upper-triangle -d 'hk: only the elements with column ≥ row are given'
complete -c dcore_convert -l interleaved -d 'hk: each element is a pair Re, Im'
complete -c dcore_convert -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_convert -s V -l version -d 'Print version'
complete -c dcore_analyze -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_analyze -l mu -d 'The chemical potential; by default 0. It is never searched for' -r
complete -c dcore_analyze -l field -d 'A field that lowers the up bands and raises the down ones' -r
complete -c dcore_analyze -l dc -d 'The double counting: one number, or one for each inequivalent shell' -r
complete -c dcore_analyze -l sigma -d 'The self-energy: the tables PREFIX{class}_{block}_{m}_{n}.dat, a FILE.npz of dcore_anacont, or FILE.h5:PATH, in which {class} stands for the inequivalent shell' -r
complete -c dcore_analyze -l dmft -d 'The output of dcore, for μ, the double counting, the local potential, and the self-energy of charges' -r -F
complete -c dcore_analyze -l mesh -d 'The real frequencies, where there is no self-energy' -r
complete -c dcore_analyze -l broadening -d 'The imaginary part of the real frequencies' -r
complete -c dcore_analyze -l beta -d 'The inverse temperature of blocks, and of charges where there is no self-energy' -r
complete -c dcore_analyze -l prefix -d 'The start of the file names; by default DOS_wann_, DOS_parproj_ or Akw_' -r
complete -c dcore_analyze -l shell -d 'spaghettis: project on this one of all shells' -r
complete -c dcore_analyze -l range -d 'spaghettis: keep only the frequencies between these' -r
complete -c dcore_analyze -l shift -d 'spaghettis: add this times the index of the k-point to each value' -r
complete -c dcore_analyze -l threshold -d 'blocks: elements up to this count as 0; by default 1e-5' -r
complete -c dcore_analyze -l rotate -d 'blocks: rotate each block so that this matrix is diagonal' -r -f -a "eal\t'The effective atomic levels'
dm\t'The density matrix'"
complete -c dcore_analyze -l pick -d 'blocks: keep only these orbitals of an inequivalent shell. It may be given once for each' -r
complete -c dcore_analyze -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_analyze -l diagonal -d 'blocks: make each orbital a block'
complete -c dcore_analyze -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_analyze -s V -l version -d 'Print version'
complete -c dcore_bse -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore_bse -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_bse -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_bse -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_bse -s V -l version -d 'Print version'
complete -c dcore_csc -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c dcore_csc -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c dcore_csc -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c dcore_csc -l require-convergence -d 'Exit with status 3 if the density or the self-energy has not converged within [dft] max_rounds or the wall_time'
complete -c dcore_csc -s h -l help -d 'Print help (see more with \'--help\')'
complete -c dcore_csc -s V -l version -d 'Print version'
# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_funder_global_optspecs
    string join \n set= dry-run np= h/help V/version
end

function __fish_funder_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_funder_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_funder_using_subcommand
    set -l cmd (__fish_funder_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c funder -n "__fish_funder_needs_command" -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c funder -n "__fish_funder_needs_command" -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c funder -n "__fish_funder_needs_command" -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c funder -n "__fish_funder_needs_command" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c funder -n "__fish_funder_needs_command" -s V -l version -d 'Print version'
complete -c funder -n "__fish_funder_needs_command" -a "compute" -d 'Compute the kernels of a system'
complete -c funder -n "__fish_funder_needs_command" -a "table" -d 'Print one of the tables raw, first, second and third'
complete -c funder -n "__fish_funder_needs_command" -a "sums" -d 'Print the integral of each kernel over the window'
complete -c funder -n "__fish_funder_needs_command" -a "convolve" -d 'Print the change of the output for a signal, in total and by order'
complete -c funder -n "__fish_funder_needs_command" -a "respond" -d 'Print the true output of a system'
complete -c funder -n "__fish_funder_needs_command" -a "info" -d 'Print the order, size and time increment of kernels'
complete -c funder -n "__fish_funder_needs_command" -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c funder -n "__fish_funder_using_subcommand compute" -l set -d 'Overrides a key of the input. It may be given several times' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l system -d 'A built-in system: wiener, riccati, duffing, michaelis or hubbard' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l param -d 'A parameter of that system. It may be given several times' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l exec -d 'A shell command that reads lines `t x` and prints a line that ends in y for each' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l timeout -d 'The seconds that one run of the command may take' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l size -d 'The number of times' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l dt -d 'The time increment' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l order -d 'The highest order, from 0 to 3; by default 3' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -s o -l output -d 'The kernel file' -r -F
complete -c funder -n "__fish_funder_using_subcommand compute" -l errors -d 'The error file' -r -F
complete -c funder -n "__fish_funder_using_subcommand compute" -l step -d 'The weight of the largest impulse; by default 0.1' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l accuracy -d 'A value is accurate if its error is at most this times max(1, |value|); by default 1e-6' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c funder -n "__fish_funder_using_subcommand compute" -l verbose -d 'Log each set of perturbations, and each inaccurate value'
complete -c funder -n "__fish_funder_using_subcommand compute" -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c funder -n "__fish_funder_using_subcommand compute" -s h -l help -d 'Print help'
complete -c funder -n "__fish_funder_using_subcommand table" -s o -l output -d 'Where the text goes; by default to stdout. A gnuplot script is written beside it' -r -F
complete -c funder -n "__fish_funder_using_subcommand table" -l errors -d 'An error file, or the archive. It adds the error, and o if accurate or else *' -r -F
complete -c funder -n "__fish_funder_using_subcommand table" -l second-time -d 'third: the index of the second perturbation\'s time; by default 0' -r
complete -c funder -n "__fish_funder_using_subcommand table" -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c funder -n "__fish_funder_using_subcommand table" -l gnuplot -d 'A blank line between blocks of equal t'
complete -c funder -n "__fish_funder_using_subcommand table" -l show-second-time -d 'third: that time as a first column'
complete -c funder -n "__fish_funder_using_subcommand table" -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c funder -n "__fish_funder_using_subcommand table" -s h -l help -d 'Print help'
complete -c funder -n "__fish_funder_using_subcommand sums" -s o -l output -d 'Where the text goes; by default to stdout. A gnuplot script is written beside it' -r -F
complete -c funder -n "__fish_funder_using_subcommand sums" -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c funder -n "__fish_funder_using_subcommand sums" -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c funder -n "__fish_funder_using_subcommand sums" -s h -l help -d 'Print help'
complete -c funder -n "__fish_funder_using_subcommand convolve" -s o -l output -d 'Where the text goes; by default to stdout. A gnuplot script is written beside it' -r -F
complete -c funder -n "__fish_funder_using_subcommand convolve" -l signal -d 'A file with lines `t x`; by default the unit step' -r -F
complete -c funder -n "__fish_funder_using_subcommand convolve" -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c funder -n "__fish_funder_using_subcommand convolve" -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c funder -n "__fish_funder_using_subcommand convolve" -s h -l help -d 'Print help'
complete -c funder -n "__fish_funder_using_subcommand respond" -l system -d 'A built-in system: wiener, riccati, duffing, michaelis or hubbard' -r
complete -c funder -n "__fish_funder_using_subcommand respond" -l param -d 'A parameter of that system. It may be given several times' -r
complete -c funder -n "__fish_funder_using_subcommand respond" -l exec -d 'A shell command that reads lines `t x` and prints a line that ends in y for each' -r
complete -c funder -n "__fish_funder_using_subcommand respond" -l timeout -d 'The seconds that one run of the command may take' -r
complete -c funder -n "__fish_funder_using_subcommand respond" -l signal -d 'A file with lines `t x`; by default the unit step' -r -F
complete -c funder -n "__fish_funder_using_subcommand respond" -l size -d 'The number of times' -r
complete -c funder -n "__fish_funder_using_subcommand respond" -l dt -d 'The time increment' -r
complete -c funder -n "__fish_funder_using_subcommand respond" -s o -l output -d 'Where the text goes; by default to stdout' -r -F
complete -c funder -n "__fish_funder_using_subcommand respond" -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c funder -n "__fish_funder_using_subcommand respond" -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c funder -n "__fish_funder_using_subcommand respond" -s h -l help -d 'Print help'
complete -c funder -n "__fish_funder_using_subcommand info" -s o -l output -d 'Where the text goes; by default to stdout. A gnuplot script is written beside it' -r -F
complete -c funder -n "__fish_funder_using_subcommand info" -l np -d 'Cores to use. Under mpirun, the most threads of each rank' -r
complete -c funder -n "__fish_funder_using_subcommand info" -l dry-run -d 'Check all input, print the parameters and the memory needed, and write nothing'
complete -c funder -n "__fish_funder_using_subcommand info" -s h -l help -d 'Print help'
complete -c funder -n "__fish_funder_using_subcommand help; and not __fish_seen_subcommand_from compute table sums convolve respond info help" -f -a "compute" -d 'Compute the kernels of a system'
complete -c funder -n "__fish_funder_using_subcommand help; and not __fish_seen_subcommand_from compute table sums convolve respond info help" -f -a "table" -d 'Print one of the tables raw, first, second and third'
complete -c funder -n "__fish_funder_using_subcommand help; and not __fish_seen_subcommand_from compute table sums convolve respond info help" -f -a "sums" -d 'Print the integral of each kernel over the window'
complete -c funder -n "__fish_funder_using_subcommand help; and not __fish_seen_subcommand_from compute table sums convolve respond info help" -f -a "convolve" -d 'Print the change of the output for a signal, in total and by order'
complete -c funder -n "__fish_funder_using_subcommand help; and not __fish_seen_subcommand_from compute table sums convolve respond info help" -f -a "respond" -d 'Print the true output of a system'
complete -c funder -n "__fish_funder_using_subcommand help; and not __fish_seen_subcommand_from compute table sums convolve respond info help" -f -a "info" -d 'Print the order, size and time increment of kernels'
complete -c funder -n "__fish_funder_using_subcommand help; and not __fish_seen_subcommand_from compute table sums convolve respond info help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
