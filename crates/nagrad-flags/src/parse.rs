//! Parsing flags that come from a program, not from the command line.

use std::ffi::OsStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue};
use clap::{Args, Command};
use nagrad_core::{Error, Result};

/// Reads flags as the command line has them. Of a flag that is given twice, the last counts.
pub fn parse_flags<T: Args>(flags: impl IntoIterator<Item: AsRef<OsStr>>) -> Result<T> {
    let words = flags.into_iter().map(|flag| flag.as_ref().to_owned());
    let parser = T::augment_args(Command::new("nagrad"));
    let parser = parser.no_binary_name(true).args_override_self(true).disable_help_flag(true);
    let parsed = parser.try_get_matches_from(words).and_then(|given| T::from_arg_matches(&given));
    parsed.map_err(|error| cause_of(&error))
}

/// What is wrong with a flag, without the advice on usage that clap adds.
pub fn cause_of(error: &clap::Error) -> Error {
    let text = |kind| error.get(kind).map(ContextValue::to_string);
    let flag = text(ContextKind::InvalidArg).unwrap_or_default();
    let reason = std::error::Error::source(error).map(ToString::to_string);
    let reason =
        reason.or(text(ContextKind::ValidValue).map(|all| format!("expected one of {all}")));
    let kind = error.kind().as_str().unwrap_or("it cannot be read");
    let cause = match (text(ContextKind::InvalidValue).filter(|it| !it.is_empty()), reason) {
        (Some(value), Some(reason)) => format!("invalid value '{value}': {reason}"),
        _ => kind.into(),
    };
    match flag.strip_prefix("--").and_then(|flag| flag.split([' ', '=']).next()) {
        Some(setting) => Error::invalid(cause).about(setting),
        None => Error::invalid(format!("{cause}: {flag}")),
    }
}

/// A parser of one of these words, which gives the value beside it.
pub fn one_of<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&(word, _)| word)).try_map(|given| {
        choices.iter().find(|(word, _)| *word == given).map(|choice| choice.1).ok_or("unknown")
    })
}
