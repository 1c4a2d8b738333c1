//! How the command starts itself again.

use std::ffi::OsString;
use std::io;
use std::process::Command;
use std::sync::OnceLock;

static INTERPRETER: OnceLock<(OsString, Vec<OsString>)> = OnceLock::new();

/// Says that this program and these arguments run the command, where the executable alone does not.
pub fn started_by(interpreter: OsString, arguments: Vec<OsString>) {
    INTERPRETER.get_or_init(|| (interpreter, arguments));
}

/// The command, ready for a subcommand and its flags.
pub(crate) fn again() -> io::Result<Command> {
    let Some((interpreter, arguments)) = INTERPRETER.get() else {
        return std::env::current_exe().map(Command::new);
    };
    let mut command = Command::new(interpreter);
    command.args(arguments);
    Ok(command)
}
