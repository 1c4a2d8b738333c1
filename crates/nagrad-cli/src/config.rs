//! Flags that are not on the command line: those of `NAGRAD_*` variables, then those of `--config`.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::BoolishValueParser;
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, Command};
use nagrad_core::{Error, Place, Result, invalid};
use toml::de::{DeTable, DeValue};

pub(crate) const PREFIX: &str = "NAGRAD_";
const CONFIGURABLE: [&str; 4] = ["train", "server", "worker", "pod"];

/// Lets `--token-file` come from `NAGRAD_TOKEN_FILE`, and so on. An empty variable is not set.
pub(crate) fn with_environment(parser: Command) -> Command {
    let attach = |arg: Arg| {
        let Some(name) = variable(&arg) else { return arg };
        match std::env::var_os(&name) {
            Some(value) if !value.is_empty() && is_switch(&arg) => {
                arg.env(name).value_parser(BoolishValueParser::new())
            }
            Some(value) if !value.is_empty() => arg.env(name),
            _ => arg,
        }
    };
    let configure = |command: Command| {
        if CONFIGURABLE.contains(&command.get_name()) { command.mut_args(attach) } else { command }
    };
    parser.mut_subcommands(configure)
}

fn variable(arg: &Arg) -> Option<String> {
    let flag = arg.get_long().filter(|_| !arg.is_hide_set())?;
    Some(format!("{PREFIX}{}", flag.to_uppercase().replace('-', "_")))
}

/// A `NAGRAD_*` variable that is set, and that no command reads.
pub(crate) fn unknown_variable(parser: &Command) -> Option<String> {
    let commands = CONFIGURABLE.iter().filter_map(|name| parser.find_subcommand(name));
    let known: Vec<_> = commands.flat_map(Command::get_arguments).filter_map(variable).collect();
    let mut names = std::env::vars_os().map(|(name, _)| name.to_string_lossy().into_owned());
    names.find(|name| name.starts_with(PREFIX) && !known.contains(name))
}

fn is_switch(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::SetTrue)
}

/// Where in the `--config` file each of its settings stands.
#[derive(Default)]
pub(crate) struct Origins(BTreeMap<String, Place>);

impl Origins {
    /// Points an error at the line of its setting, if that came from the file.
    pub(crate) fn locate(&self, error: Error) -> Error {
        match error.detail().and_then(|detail| self.0.get(detail.setting.as_ref()?)) {
            Some(place) => error.at(place.clone()),
            None => error,
        }
    }
}

/// Adds to a command line the flags of its `--config` file that are not otherwise given.
pub(crate) fn add_file(parser: &Command, words: &mut Vec<OsString>) -> Result<Origins> {
    let mut origins = Origins::default();
    let Ok(matches) = parser.clone().ignore_errors(true).try_get_matches_from(&*words) else {
        return Ok(origins);
    };
    let Some((name, given)) = matches.subcommand() else { return Ok(origins) };
    let (Ok(Some(path)), Some(command)) =
        (given.try_get_one::<PathBuf>("config"), parser.find_subcommand(name))
    else {
        return Ok(origins);
    };
    let mut flags = Vec::new();
    for Entry { place, key, values } in read(path)? {
        let Some(arg) = find(command, &key) else {
            // One file may serve all the processes of a job.
            if CONFIGURABLE
                .iter()
                .filter(|&&name| name != "pod")
                .filter_map(|name| parser.find_subcommand(name))
                .any(|other| find(other, &key).is_some())
            {
                continue;
            }
            return Err(invalid!("`{key}` is not a flag of `nagrad {name}`").at(place));
        };
        if matches!(
            given.value_source(arg.get_id().as_str()),
            Some(ValueSource::CommandLine | ValueSource::EnvVariable)
        ) {
            continue;
        }
        if values.len() > 1 && !matches!(arg.get_action(), ArgAction::Append) {
            return Err(invalid!("`{key}` takes one value").at(place));
        }
        for value in values {
            let flag = match (is_switch(arg), value.to_lowercase().as_str()) {
                (true, "true") => format!("--{key}"),
                (true, "false") => continue,
                (true, _) => return Err(invalid!("`{key}` is true or false").at(place)),
                (false, _) => format!("--{key}={value}"),
            };
            check(command, &flag).map_err(|error| error.at(place.clone()))?;
            flags.push(flag.into());
        }
        origins.0.insert(key, place);
    }
    words.splice(2..2, flags);
    Ok(origins)
}

fn find<'a>(command: &'a Command, key: &str) -> Option<&'a Arg> {
    command.get_arguments().find(|arg| arg.get_long() == Some(key) && key != "config")
}

/// Tries one flag alone, so that a wrong value is reported with its line.
fn check(command: &Command, flag: &str) -> Result<()> {
    match command.clone().try_get_matches_from(["nagrad", flag]) {
        Err(error)
            if matches!(error.kind(), ErrorKind::InvalidValue | ErrorKind::ValueValidation) =>
        {
            Err(nagrad_flags::cause_of(&error))
        }
        _ => Ok(()),
    }
}

struct Entry {
    place: Place,
    key: String,
    values: Vec<String>,
}

fn read(path: &Path) -> Result<Vec<Entry>> {
    let text = nagrad_data::read_text(path)?;
    let place = |offset: usize| {
        let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        Place::new(path.display()).on_line(line as u64)
    };
    let table = DeTable::parse(&text).map_err(|error| {
        Error::invalid(error.message()).at(place(error.span().map_or(0, |span| span.start)))
    })?;
    let mut entries: Vec<Entry> = Vec::new();
    for (key, value) in table.get_ref() {
        let (place, key) =
            (place(key.span().start), key.get_ref().trim().to_lowercase().replace('_', "-"));
        if entries.iter().any(|entry| entry.key == key) {
            return Err(invalid!("`{key}` is set twice").at(place));
        }
        let pair = |(name, value): (&toml::Spanned<_>, &toml::Spanned<_>)| {
            Some(format!("{}={}", name.get_ref(), scalar(value.get_ref())?))
        };
        let values: Option<Vec<_>> = match value.get_ref() {
            DeValue::Array(items) => items.iter().map(|item| scalar(item.get_ref())).collect(),
            DeValue::Table(pairs) if key == "set" => pairs.iter().map(pair).collect(),
            DeValue::Table(pairs) if key == "class-weight" => {
                pairs.iter().map(pair).collect::<Option<Vec<_>>>().map(|all| vec![all.join(",")])
            }
            other => scalar(other).map(|value| vec![value]),
        };
        let values = values.ok_or_else(|| {
            invalid!("`{key}` must be a flag with a number, a string or a list of them")
                .at(place.clone())
        })?;
        entries.push(Entry { place, key, values });
    }
    Ok(entries)
}

fn scalar(value: &DeValue) -> Option<String> {
    Some(match value {
        DeValue::String(text) => text.to_string(),
        DeValue::Integer(number) => {
            i128::from_str_radix(number.as_str(), number.radix()).ok()?.to_string()
        }
        DeValue::Float(number) => number.as_str().into(),
        DeValue::Boolean(switch) => switch.to_string(),
        _ => return None,
    })
}
