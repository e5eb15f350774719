fn main() -> std::process::ExitCode {
    lifenet::cli::main()
}
