fn main() -> std::process::ExitCode {
    weiss::stage::funder()
}
