//! The `nagrad` binary: the command of `nagrad-cli`, with an allocator of its own.

#[cfg(target_os = "linux")]
mod allocator;

fn main() -> std::process::ExitCode {
    nagrad_cli::main(std::env::args_os().collect()).into()
}
