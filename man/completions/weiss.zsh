#compdef dcore_pre

autoload -U is-at-least

_dcore_pre() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_dcore_pre_commands] )) ||
_dcore_pre_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_pre commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_pre" ]; then
    _dcore_pre "$@"
else
    compdef _dcore_pre dcore_pre
fi
#compdef dcore

autoload -U is-at-least

_dcore() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'--require-convergence[Exit with status 3 if the run has not converged, by \[control\] converge_tol or to its noise, within max_step iterations or the wall_time]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_dcore_commands] )) ||
_dcore_commands() {
    local commands; commands=()
    _describe -t commands 'dcore commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore" ]; then
    _dcore "$@"
else
    compdef _dcore dcore
fi
#compdef dcore_check

autoload -U is-at-least

_dcore_check() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--prefix=[What stands before each output name. Missing folders are made]:TEXT:_default' \
'--ext=[The format of the figures\: png, svg, pdf, eps or jpg. By default \$DCORE_CHECK_DEFAULT_EXT, or else both png and svg]:EXT:_default' \
'--max_n_iter=[The last iteration to take]:N:_default' \
'*--get=[Print only one line, with the final value and the error of each name\: mu, electrons, n, Sx, Sy, Sz, D, Z, Zextrap, E_kin, E_int, E_dc, E_total, or any column of SEED_observables.dat. The start of several names gives their mean]:NAME[,NAME…]:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_dcore_check_commands] )) ||
_dcore_check_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_check commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_check" ]; then
    _dcore_check "$@"
else
    compdef _dcore_check dcore_check
fi
#compdef dcore_anacont

autoload -U is-at-least

_dcore_anacont() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_dcore_anacont_commands] )) ||
_dcore_anacont_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_anacont commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_anacont" ]; then
    _dcore_anacont "$@"
else
    compdef _dcore_anacont dcore_anacont
fi
#compdef dcore_spectrum

autoload -U is-at-least

_dcore_spectrum() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_dcore_spectrum_commands] )) ||
_dcore_spectrum_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_spectrum commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_spectrum" ]; then
    _dcore_spectrum "$@"
else
    compdef _dcore_spectrum dcore_spectrum
fi
#compdef dcore_post

autoload -U is-at-least

_dcore_post() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--prefix=[The folder of the results, in place of \[post\] dir_post or \[tool\] post_dir]:FOLDER:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_dcore_post_commands] )) ||
_dcore_post_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_post commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_post" ]; then
    _dcore_post "$@"
else
    compdef _dcore_post dcore_post
fi
#compdef hwave

autoload -U is-at-least

_hwave() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'--require-convergence[Exit with status 3 if Hartree-Fock does not converge within the allowed steps]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- The input, as TOML. Of several files the later ones win, key by key.:_files' \
&& ret=0
}

(( $+functions[_hwave_commands] )) ||
_hwave_commands() {
    local commands; commands=()
    _describe -t commands 'hwave commands' commands "$@"
}

if [ "$funcstack[1]" = "_hwave" ]; then
    _hwave "$@"
else
    compdef _hwave hwave
fi
#compdef hwave-uhf

autoload -U is-at-least

_hwave-uhf() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'--require-convergence[Exit with status 3 if Hartree-Fock does not converge within the allowed steps]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_hwave-uhf_commands] )) ||
_hwave-uhf_commands() {
    local commands; commands=()
    _describe -t commands 'hwave-uhf commands' commands "$@"
}

if [ "$funcstack[1]" = "_hwave-uhf" ]; then
    _hwave-uhf "$@"
else
    compdef _hwave-uhf hwave-uhf
fi
#compdef hwave-rpa

autoload -U is-at-least

_hwave-rpa() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_hwave-rpa_commands] )) ||
_hwave-rpa_commands() {
    local commands; commands=()
    _describe -t commands 'hwave-rpa commands' commands "$@"
}

if [ "$funcstack[1]" = "_hwave-rpa" ]; then
    _hwave-rpa "$@"
else
    compdef _hwave-rpa hwave-rpa
fi
#compdef hwave_dos

autoload -U is-at-least

_hwave_dos() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'-o+[The table, in the output folder of the run. An empty name writes none]:FILE:_default' \
'--output=[The table, in the output folder of the run. An empty name writes none]:FILE:_default' \
'--ene-window=[The lowest and highest energy. By default they lie 0.2 beyond the bands]:LOW:_default:LOW:_default' \
'--ene-num=[The number of energies]:N:_default' \
'-p+[A figure in the output folder\: png, svg, pdf, eps or jpg. An empty name draws none]:FILE:_default' \
'--plot=[A figure in the output folder\: png, svg, pdf, eps or jpg. An empty name draws none]:FILE:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-q[Print no summary]' \
'--quiet[Print no summary]' \
'-v[Print version]' \
'--version[Print version]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'*::files -- The input, as TOML. Of several files the later ones win, key by key.:_files' \
&& ret=0
}

(( $+functions[_hwave_dos_commands] )) ||
_hwave_dos_commands() {
    local commands; commands=()
    _describe -t commands 'hwave_dos commands' commands "$@"
}

if [ "$funcstack[1]" = "_hwave_dos" ]; then
    _hwave_dos "$@"
else
    compdef _hwave_dos hwave_dos
fi
#compdef dcore_solve

autoload -U is-at-least

_dcore_solve() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--output=[The folder of the results]:DIR:_files' \
'--seed=[In place of \[solver\] seed]:N:_default' \
'--time-limit=[In place of \[solver\] time_limit]:SECONDS:_default' \
'(--set --raw)--self-test=[In place of an input, solve this many random problems \[default\: 20\] with Monte Carlo and exactly, and compare. --seed is the number of the first, and each gets 2 s unless --time-limit says otherwise]::COUNT:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'--raw[Also write giw_raw.dat and sigma_raw.dat\: G as Monte Carlo measured it, and Σ before its filter]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- The input, as TOML. Of several files the later ones win, key by key.:_files' \
&& ret=0
}

(( $+functions[_dcore_solve_commands] )) ||
_dcore_solve_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_solve commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_solve" ]; then
    _dcore_solve "$@"
else
    compdef _dcore_solve dcore_solve
fi
#compdef dcore_gk

autoload -U is-at-least

_dcore_gk() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--prefix=[The folder of the result]:FOLDER:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_dcore_gk_commands] )) ||
_dcore_gk_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_gk commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_gk" ]; then
    _dcore_gk "$@"
else
    compdef _dcore_gk dcore_gk
fi
#compdef dcore_convert

autoload -U is-at-least

_dcore_convert() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'-o+[The archive; by default SEED.h5. Its other groups stay]:FILE:_files' \
'--output=[The archive; by default SEED.h5. Its other groups stay]:FILE:_files' \
'--rot-mat=[wannier90\: frames in which the levels are diagonal (the default), those of the first equivalent shell, or none]:FRAMES:(hloc_diag wannier none)' \
'--add-lambda=[wannier90\: add spin-orbit coupling to shells of the orbitals xz, yz, xy]:LX,LY,LZ:_default' \
'--tolerance=[wannier90\: how far the levels of equivalent shells may differ; by default 2e-6]:X:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'--spin-major[wannier90\: the file lists all up spinors, then all down ones]' \
'--use-wsvec[wannier90\: apply the Wigner-Seitz shifts of SEED_wsvec.dat]' \
'--weights[hk\: the weights of the k-points come before the matrices]' \
'--upper-triangle[hk\: only the elements with column ≥ row are given]' \
'--interleaved[hk\: each element is a pair Re, Im]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
':source -- The kind of the files:((wien2k\:"SEED.ctqmcout and SEED.symqmc of dmftproj, and its other files where they exist"
wannier90\:"SEED.inp, and SEED_hr.dat or SEED_tb.dat, or a pair of those for the two spins"
hk\:"SEED.hk, or the file SEED"))' \
':seed -- The stem of their names:_files' \
&& ret=0
}

(( $+functions[_dcore_convert_commands] )) ||
_dcore_convert_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_convert commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_convert" ]; then
    _dcore_convert "$@"
else
    compdef _dcore_convert dcore_convert
fi
#compdef dcore_analyze

autoload -U is-at-least

_dcore_analyze() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--mu=[The chemical potential; by default 0. It is never searched for]:X:_default' \
'--field=[A field that lowers the up bands and raises the down ones]:H:_default' \
'--dc=[The double counting\: one number, or one for each inequivalent shell]:X,…:_default' \
'--sigma=[The self-energy\: the tables PREFIX{class}_{block}_{m}_{n}.dat, a FILE.npz of dcore_anacont, or FILE.h5\:PATH, in which {class} stands for the inequivalent shell]:SOURCE:_default' \
'--dmft=[The output of dcore, for μ, the double counting, the local potential, and the self-energy of charges]:FILE:_files' \
'--mesh=[The real frequencies, where there is no self-energy]:MIN,MAX,N:_default' \
'--broadening=[The imaginary part of the real frequencies]:ETA:_default' \
'--beta=[The inverse temperature of blocks, and of charges where there is no self-energy]:B:_default' \
'--prefix=[The start of the file names; by default DOS_wann_, DOS_parproj_ or Akw_]:TEXT:_default' \
'--shell=[spaghettis\: project on this one of all shells]:I:_default' \
'--range=[spaghettis\: keep only the frequencies between these]:MIN,MAX:_default' \
'--shift=[spaghettis\: add this times the index of the k-point to each value]:S:_default' \
'--threshold=[blocks\: elements up to this count as 0; by default 1e-5]:X:_default' \
'--rotate=[blocks\: rotate each block so that this matrix is diagonal]:MATRIX:((eal\:"The effective atomic levels"
dm\:"The density matrix"))' \
'*--pick=[blocks\: keep only these orbitals of an inequivalent shell. It may be given once for each]:CLASS:M,M,…:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'--diagonal[blocks\: make each orbital a block]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
':task -- What to compute:((dos\:"The density of states of the correlated shells"
parproj\:"The density of states of all shells"
charges\:"The density matrices and partial charges"
spaghettis\:"A(k,ω) along the archive'\''s path"
blocks\:"The block structure for a solver"))' \
':archive -- The archive, which is only read:_files' \
&& ret=0
}

(( $+functions[_dcore_analyze_commands] )) ||
_dcore_analyze_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_analyze commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_analyze" ]; then
    _dcore_analyze "$@"
else
    compdef _dcore_analyze dcore_analyze
fi
#compdef dcore_bse

autoload -U is-at-least

_dcore_bse() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_dcore_bse_commands] )) ||
_dcore_bse_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_bse commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_bse" ]; then
    _dcore_bse "$@"
else
    compdef _dcore_bse dcore_bse
fi
#compdef dcore_csc

autoload -U is-at-least

_dcore_csc() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'--require-convergence[Exit with status 3 if the density or the self-energy has not converged within \[dft\] max_rounds or the wall_time]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
}

(( $+functions[_dcore_csc_commands] )) ||
_dcore_csc_commands() {
    local commands; commands=()
    _describe -t commands 'dcore_csc commands' commands "$@"
}

if [ "$funcstack[1]" = "_dcore_csc" ]; then
    _dcore_csc "$@"
else
    compdef _dcore_csc dcore_csc
fi
#compdef funder

autoload -U is-at-least

_funder() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help (see more with '\''--help'\'')]' \
'--help[Print help (see more with '\''--help'\'')]' \
'-V[Print version]' \
'--version[Print version]' \
'::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
":: :_funder_commands" \
"*::: :->funder" \
&& ret=0
    case $state in
    (funder)
        words=($line[2] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:funder-command-$line[2]:"
        case $line[2] in
            (compute)
_arguments "${_arguments_options[@]}" : \
'*--set=[Overrides a key of the input. It may be given several times]:SECTION.KEY=VALUE:_default' \
'(--exec)--system=[A built-in system\: wiener, riccati, duffing, michaelis or hubbard]:NAME:_default' \
'(--exec)*--param=[A parameter of that system. It may be given several times]:KEY=VALUE:_default' \
'--exec=[A shell command that reads lines \`t x\` and prints a line that ends in y for each]:COMMAND:_default' \
'--timeout=[The seconds that one run of the command may take]:SECONDS:_default' \
'--size=[The number of times]:N:_default' \
'--dt=[The time increment]:DT:_default' \
'--order=[The highest order, from 0 to 3; by default 3]:ORDER:_default' \
'-o+[The kernel file]:FILE:_files' \
'--output=[The kernel file]:FILE:_files' \
'--errors=[The error file]:FILE:_files' \
'--step=[The weight of the largest impulse; by default 0.1]:H:_default' \
'--accuracy=[A value is accurate if its error is at most this times max(1, |value|); by default 1e-6]:EPSILON:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--verbose[Log each set of perturbations, and each inaccurate value]' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help]' \
'--help[Print help]' \
'*::files -- Input files, as INI or as TOML (*.toml). Later ones win, key by key:_files' \
&& ret=0
;;
(table)
_arguments "${_arguments_options[@]}" : \
'-o+[Where the text goes; by default to stdout. A gnuplot script is written beside it]:OUT:_files' \
'--output=[Where the text goes; by default to stdout. A gnuplot script is written beside it]:OUT:_files' \
'--errors=[An error file, or the archive. It adds the error, and o if accurate or else *]:FILE:_files' \
'--second-time=[third\: the index of the second perturbation'\''s time; by default 0]:J:_default' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--gnuplot[A blank line between blocks of equal t]' \
'--show-second-time[third\: that time as a first column]' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help]' \
'--help[Print help]' \
':table:(raw first second third)' \
':file -- A kernel file, or an archive SEED.h5:_files' \
&& ret=0
;;
(sums)
_arguments "${_arguments_options[@]}" : \
'-o+[Where the text goes; by default to stdout. A gnuplot script is written beside it]:OUT:_files' \
'--output=[Where the text goes; by default to stdout. A gnuplot script is written beside it]:OUT:_files' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help]' \
'--help[Print help]' \
':file -- A kernel file, or an archive SEED.h5:_files' \
&& ret=0
;;
(convolve)
_arguments "${_arguments_options[@]}" : \
'-o+[Where the text goes; by default to stdout. A gnuplot script is written beside it]:OUT:_files' \
'--output=[Where the text goes; by default to stdout. A gnuplot script is written beside it]:OUT:_files' \
'--signal=[A file with lines \`t x\`; by default the unit step]:FILE:_files' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help]' \
'--help[Print help]' \
':file -- A kernel file, or an archive SEED.h5:_files' \
&& ret=0
;;
(respond)
_arguments "${_arguments_options[@]}" : \
'(--exec)--system=[A built-in system\: wiener, riccati, duffing, michaelis or hubbard]:NAME:_default' \
'(--exec)*--param=[A parameter of that system. It may be given several times]:KEY=VALUE:_default' \
'--exec=[A shell command that reads lines \`t x\` and prints a line that ends in y for each]:COMMAND:_default' \
'--timeout=[The seconds that one run of the command may take]:SECONDS:_default' \
'--signal=[A file with lines \`t x\`; by default the unit step]:FILE:_files' \
'--size=[The number of times]:N:_default' \
'--dt=[The time increment]:DT:_default' \
'-o+[Where the text goes; by default to stdout]:OUT:_files' \
'--output=[Where the text goes; by default to stdout]:OUT:_files' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(info)
_arguments "${_arguments_options[@]}" : \
'-o+[Where the text goes; by default to stdout. A gnuplot script is written beside it]:OUT:_files' \
'--output=[Where the text goes; by default to stdout. A gnuplot script is written beside it]:OUT:_files' \
'--np=[Cores to use. Under mpirun, the most threads of each rank]:N:_default' \
'--dry-run[Check all input, print the parameters and the memory needed, and write nothing]' \
'-h[Print help]' \
'--help[Print help]' \
':file -- A kernel file, or an archive SEED.h5:_files' \
&& ret=0
;;
(help)
_arguments "${_arguments_options[@]}" : \
":: :_funder__subcmd__help_commands" \
"*::: :->help" \
&& ret=0

    case $state in
    (help)
        words=($line[1] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:funder-help-command-$line[1]:"
        case $line[1] in
            (compute)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(table)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(sums)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(convolve)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(respond)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(info)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(help)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
        esac
    ;;
esac
;;
        esac
    ;;
esac
}

(( $+functions[_funder_commands] )) ||
_funder_commands() {
    local commands; commands=(
'compute:Compute the kernels of a system' \
'table:Print one of the tables raw, first, second and third' \
'sums:Print the integral of each kernel over the window' \
'convolve:Print the change of the output for a signal, in total and by order' \
'respond:Print the true output of a system' \
'info:Print the order, size and time increment of kernels' \
'help:Print this message or the help of the given subcommand(s)' \
    )
    _describe -t commands 'funder commands' commands "$@"
}
(( $+functions[_funder__subcmd__compute_commands] )) ||
_funder__subcmd__compute_commands() {
    local commands; commands=()
    _describe -t commands 'funder compute commands' commands "$@"
}
(( $+functions[_funder__subcmd__convolve_commands] )) ||
_funder__subcmd__convolve_commands() {
    local commands; commands=()
    _describe -t commands 'funder convolve commands' commands "$@"
}
(( $+functions[_funder__subcmd__help_commands] )) ||
_funder__subcmd__help_commands() {
    local commands; commands=(
'compute:Compute the kernels of a system' \
'table:Print one of the tables raw, first, second and third' \
'sums:Print the integral of each kernel over the window' \
'convolve:Print the change of the output for a signal, in total and by order' \
'respond:Print the true output of a system' \
'info:Print the order, size and time increment of kernels' \
'help:Print this message or the help of the given subcommand(s)' \
    )
    _describe -t commands 'funder help commands' commands "$@"
}
(( $+functions[_funder__subcmd__help__subcmd__compute_commands] )) ||
_funder__subcmd__help__subcmd__compute_commands() {
    local commands; commands=()
    _describe -t commands 'funder help compute commands' commands "$@"
}
(( $+functions[_funder__subcmd__help__subcmd__convolve_commands] )) ||
_funder__subcmd__help__subcmd__convolve_commands() {
    local commands; commands=()
    _describe -t commands 'funder help convolve commands' commands "$@"
}
(( $+functions[_funder__subcmd__help__subcmd__help_commands] )) ||
_funder__subcmd__help__subcmd__help_commands() {
    local commands; commands=()
    _describe -t commands 'funder help help commands' commands "$@"
}
(( $+functions[_funder__subcmd__help__subcmd__info_commands] )) ||
_funder__subcmd__help__subcmd__info_commands() {
    local commands; commands=()
    _describe -t commands 'funder help info commands' commands "$@"
}
(( $+functions[_funder__subcmd__help__subcmd__respond_commands] )) ||
_funder__subcmd__help__subcmd__respond_commands() {
    local commands; commands=()
    _describe -t commands 'funder help respond commands' commands "$@"
}
(( $+functions[_funder__subcmd__help__subcmd__sums_commands] )) ||
_funder__subcmd__help__subcmd__sums_commands() {
    local commands; commands=()
    _describe -t commands 'funder help sums commands' commands "$@"
}
(( $+functions[_funder__subcmd__help__subcmd__table_commands] )) ||
_funder__subcmd__help__subcmd__table_commands() {
    local commands; commands=()
    _describe -t commands 'funder help table commands' commands "$@"
}
(( $+functions[_funder__subcmd__info_commands] )) ||
_funder__subcmd__info_commands() {
    local commands; commands=()
    _describe -t commands 'funder info commands' commands "$@"
}
(( $+functions[_funder__subcmd__respond_commands] )) ||
_funder__subcmd__respond_commands() {
    local commands; commands=()
    _describe -t commands 'funder respond commands' commands "$@"
}
(( $+functions[_funder__subcmd__sums_commands] )) ||
_funder__subcmd__sums_commands() {
    local commands; commands=()
    _describe -t commands 'funder sums commands' commands "$@"
}
(( $+functions[_funder__subcmd__table_commands] )) ||
_funder__subcmd__table_commands() {
    local commands; commands=()
    _describe -t commands 'funder table commands' commands "$@"
}

if [ "$funcstack[1]" = "_funder" ]; then
    _funder "$@"
else
    compdef _funder funder
fi
