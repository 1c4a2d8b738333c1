//! A process of the real binary that a test watches, signals and always cleans up after.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use crate::support::{Ended, Scratch};

/// Far more than anything here takes: it only turns a hang into a failure.
const DEADLINE: Duration = Duration::from_secs(120);

pub(crate) struct Running {
    child: Child,
    lines: Receiver<String>,
    log: String,
}

impl Running {
    pub(crate) fn start(scratch: &Scratch, words: &str) -> Self {
        let mut child =
            scratch.command(words).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let ((sender, lines), stderr) = (channel(), BufReader::new(child.stderr.take().unwrap()));
        std::thread::spawn(move || {
            stderr.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { child, lines, log: String::new() }
    }

    /// The next line of its log; `None` once it, and every process that it started, has ended.
    fn line(&mut self, deadline: Instant) -> Option<String> {
        let line = self.lines.recv_timeout(deadline.saturating_duration_since(Instant::now()));
        assert_ne!(line, Err(RecvTimeoutError::Timeout), "it hangs after:\n{}", self.log);
        line.ok().inspect(|line| self.log += &format!("{line}\n"))
    }

    /// Waits for a line with this phrase, and returns what follows the phrase.
    #[track_caller]
    pub(crate) fn says(&mut self, phrase: &str) -> String {
        let deadline = Instant::now() + DEADLINE;
        while let Some(line) = self.line(deadline) {
            if let Some((_, rest)) = line.split_once(phrase) {
                return rest.trim().into();
            }
        }
        panic!("it ended without saying {phrase:?}:\n{}", self.log)
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    pub(crate) fn end(mut self) -> Ended {
        let (deadline, mut stdout) = (Instant::now() + DEADLINE, String::new());
        while self.line(deadline).is_some() {}
        self.child.stdout.take().unwrap().read_to_string(&mut stdout).unwrap();
        Ended { code: self.child.wait().unwrap().code(), stdout, stderr: self.log.clone() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub(crate) fn wait_until(condition: impl Fn() -> bool) {
    let deadline = Instant::now() + DEADLINE;
    while !condition() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}
