//! One run, read from its trace.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use nagrad_core::{Place, Result, invalid};
use nagrad_data::limits;
use serde_json::Value;

use crate::TRACE_FORMAT;

/// The events are kept as JSON, so that a missing field costs a chart and not the page.
pub(super) struct TracedRun {
    pub(super) name: String,
    pub(super) start: Value,
    pub(super) progress: Vec<Value>,
    /// Null for a run that has not finished.
    pub(super) end: Value,
}

impl TracedRun {
    /// With an empty `name`, the run goes by its method's.
    pub(super) fn read(path: &Path, name: String) -> Result<Self> {
        let place = || Place::new(path.display());
        let unreadable = |error| nagrad_data::unreadable(&path.display().to_string(), &error);
        let mut file = BufReader::new(nagrad_data::open_file(path)?);
        let mut run = Self { name, start: Value::Null, progress: Vec::new(), end: Value::Null };
        for number in 1.. {
            let mut line = Vec::new();
            file.by_ref()
                .take(limits::LINE as u64)
                .read_until(b'\n', &mut line)
                .map_err(unreadable)?;
            match serde_json::from_slice(&line) {
                Ok(event) => run.add(event),
                // A run that is still going, or was killed, may have half a last line.
                Err(_) if !line.ends_with(b"\n") && line.len() < limits::LINE => break,
                Err(_) if line.trim_ascii().is_empty() => {}
                Err(_) => return Err(invalid!("not a line of a trace").at(place().on_line(number))),
            }
        }
        if run.name.is_empty() {
            run.name = run.start["method"].as_str().unwrap_or_default().into();
        }
        match run.start["format"].as_u64() {
            Some(TRACE_FORMAT) => Ok(run),
            Some(other) => {
                Err(invalid!("a trace of format {other}; this nagrad reads {TRACE_FORMAT}")
                    .at(place()))
            }
            None => Err(invalid!("not a trace; make one with `nagrad train --trace`").at(place())),
        }
    }

    fn add(&mut self, event: Value) {
        match event["event"].as_str() {
            Some("start") => (self.start, self.end) = (event, Value::Null),
            Some("end") => self.end = event,
            Some("progress") => {
                // A resumed run repeats the steps after its checkpoint.
                while self
                    .progress
                    .last()
                    .is_some_and(|last| last["steps"].as_u64() > event["steps"].as_u64())
                {
                    self.progress.pop();
                }
                self.progress.push(event);
            }
            _ => {}
        }
    }

    /// A figure of the summary, or else the latest of it, by its JSON pointer.
    pub(super) fn last(&self, pointer: &str) -> Option<f64> {
        let events =
            std::iter::once(&self.end).chain(self.progress.iter().rev()).chain([&self.start]);
        events.filter_map(|event| event.pointer(pointer)).next()?.as_f64()
    }

    /// One figure against another, wherever the trace has both. A search is left out, since each
    /// penalty that it tries has an objective of its own.
    pub(super) fn curve(&self, x: &str, y: &str) -> Vec<(f64, f64)> {
        let point =
            |event: &Value| Some((event.pointer(x)?.as_f64()?, event.pointer(y)?.as_f64()?));
        self.progress.iter().filter(|event| event["searching"] != true).filter_map(point).collect()
    }

    /// The seconds until which method `auto` was trying penalties, if it was.
    pub(super) fn searched_until(&self) -> Option<f64> {
        self.progress.iter().rev().find(|event| event["searching"] == true)?["seconds"].as_f64()
    }
}
