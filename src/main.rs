fn main() -> std::process::ExitCode {
    bundlescope::run()
}
