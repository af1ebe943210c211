fn main() -> std::process::ExitCode {
    paniscope::run()
}
