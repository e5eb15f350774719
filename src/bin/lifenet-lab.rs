fn main() -> std::process::ExitCode {
    lifenet::lab::main()
}
