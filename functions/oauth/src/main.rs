fn main() -> std::process::ExitCode {
    latchkey_shared::lambda::serve(latchkey_oauth::api)
}
