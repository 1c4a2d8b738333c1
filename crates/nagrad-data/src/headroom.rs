//! How much more memory this process may take, so that too much is refused and not aborted.

use std::fs::read_to_string;
use std::path::Path;

use nagrad_core::{Result, invalid};

/// Less than this is not worth a look at the limits.
const NEGLIGIBLE: u64 = 8 << 20;

/// The bytes that are left under the tightest limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Headroom {
    pub bytes: u64,
    limit: &'static str,
}

impl Headroom {
    /// By the machine's, the container's and the process's limits. Unbounded where none is known.
    pub fn now() -> Self {
        Self::under(Path::new("/"))
    }

    /// Refuses to go on if `bytes` more do not fit. `what` needs them, and `remedy` would help.
    pub fn require(bytes: u64, what: &str, remedy: &str) -> Result<()> {
        match (bytes > NEGLIGIBLE).then(Self::now).filter(|room| room.bytes < bytes) {
            Some(room) => {
                Err(invalid!("{what} needs about {} of memory, and {room}; {remedy}", size(bytes)))
            }
            None => Ok(()),
        }
    }

    /// By the files of `/proc` and `/sys` under `root`.
    fn under(root: &Path) -> Self {
        let read = |path: &str| read_to_string(root.join(path)).unwrap_or_default();
        let (machine, limits) = (read("proc/meminfo"), read("proc/self/limits"));
        let (status, groups) = (read("proc/self/status"), read("proc/self/cgroup"));
        let swap = field(&machine, "SwapFree:").unwrap_or(0);
        let process =
            |limit, used| Some(field(&limits, limit)?.saturating_sub(field(&status, used)?));
        let container = groups.lines().filter_map(|line| control_group(root, line, swap)).min();
        let known = [
            (field(&machine, "MemAvailable:").map(|free| free + swap), "on this machine"),
            (container, "under the container's limit"),
            (process("Max address space", "VmSize:"), "under `ulimit -v`"),
            (process("Max data size", "VmData:"), "under `ulimit -d`"),
        ];
        let known =
            known.into_iter().filter_map(|(bytes, limit)| Some(Self { bytes: bytes?, limit }));
        known.min().unwrap_or(Self { bytes: u64::MAX, limit: "" })
    }
}

impl std::fmt::Display for Headroom {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "only {} is left {}", size(self.bytes), self.limit)
    }
}

/// What is left in the group on this line of `/proc/self/cgroup`, and in those above it. A container
/// may see its own group at the root, whatever the line says.
fn control_group(root: &Path, line: &str, free_swap: u64) -> Option<u64> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let version_1 = controllers.split(',').any(|name| name == "memory");
    if !version_1 && !controllers.is_empty() {
        return None;
    }
    let mount = root.join(if version_1 { "sys/fs/cgroup/memory" } else { "sys/fs/cgroup" });
    let left = |group: &Path| {
        let read = |name: &str| read_to_string(mount.join(group).join(name)).unwrap_or_default();
        let (number, stat) = (|name| field(&read(name), ""), read("memory.stat"));
        let (limit, swap, held) = if version_1 {
            let limit = number("memory.limit_in_bytes")?;
            let with_swap = number("memory.memsw.limit_in_bytes");
            (limit, with_swap.map(|all| all.saturating_sub(limit)), ["total_rss ", "total_shmem "])
        } else {
            (number("memory.max")?, number("memory.swap.max"), ["anon ", "shmem "])
        };
        // Cached files are not counted, since the kernel gives them up.
        let held: u64 = held.iter().filter_map(|key| field(&stat, key)).sum();
        Some(limit.saturating_add(swap.unwrap_or(u64::MAX).min(free_swap)).saturating_sub(held))
    };
    Path::new(group.trim_start_matches('/')).ancestors().filter_map(left).min()
}

/// The bytes that follow `key` at the start of a line; `None` for "max" or "unlimited".
fn field(text: &str, key: &str) -> Option<u64> {
    let mut words = text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace();
    let number: u64 = words.next()?.parse().ok()?;
    Some(number.saturating_mul(if words.next() == Some("kB") { 1 << 10 } else { 1 }))
}

/// Shows a number of bytes as `--max-memory` takes it.
pub fn size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).clamp(2, 4);
    let number = bytes as f64 / 1024f64.powi(power as i32);
    format!("{number:.*}{}", usize::from(number < 100.0), ["M", "G", "T"][power as usize - 2])
}

#[cfg(test)]
mod tests {
    use super::*;

    const MACHINE: (&str, &str) = ("proc/meminfo", "MemAvailable: 8388608 kB\nSwapFree: 0 kB\n");

    fn left(files: &[(&str, &str)]) -> String {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in [MACHINE].iter().chain(files) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        Headroom::under(root.path()).to_string()
    }

    #[test]
    fn the_tightest_limit_counts() {
        assert_eq!(left(&[]), "only 8.0G is left on this machine");
        let limits = "Max data size unlimited unlimited bytes\nMax address space 209715200 9 bytes";
        let process = [("proc/self/limits", limits), ("proc/self/status", "VmSize:\t 51200 kB")];
        assert_eq!(left(&process), "only 150M is left under `ulimit -v`");
    }

    #[test]
    fn a_group_of_version_2_is_bound_by_those_above_it() {
        let mut files = vec![
            ("proc/self/cgroup", "0::/pod/own\n"),
            ("sys/fs/cgroup/pod/own/memory.max", "max\n"),
            ("sys/fs/cgroup/pod/memory.max", "536870912\n"),
            ("sys/fs/cgroup/pod/memory.swap.max", "104857600\n"),
            ("sys/fs/cgroup/pod/memory.stat", "anon 12582912\nfile 500000000\nanon_thp 9\n"),
        ];
        assert_eq!(left(&files), "only 500M is left under the container's limit");
        files.push(("proc/meminfo", "MemAvailable: 8388608 kB\nSwapFree: 8388608 kB\n"));
        assert_eq!(left(&files), "only 600M is left under the container's limit");
    }

    #[test]
    fn a_group_of_version_1_may_be_mounted_at_the_root() {
        let files = [
            ("proc/self/cgroup", "5:cpu,cpuacct:/docker/1f\n4:memory:/docker/1f\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "268435456\n"),
            ("sys/fs/cgroup/memory/memory.stat", "total_cache 200000000\ntotal_rss 6291456\n"),
        ];
        assert_eq!(left(&files), "only 250M is left under the container's limit");
    }
}
