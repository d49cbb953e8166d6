fn main() -> std::process::ExitCode {
    weiss::stage::dcore_csc()
}
