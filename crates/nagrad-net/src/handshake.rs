//! The gRPC metadata that both ends of a link send when it opens: a version, and the silence
//! that it bears.

use std::time::Duration;

use tonic::metadata::MetadataMap;

/// Raised with any change to `proto/`, or to the types of the cluster's protocol, that an older
/// process would misread.
pub const PROTOCOL_VERSION: u32 = 2;

const VERSION_KEY: &str = "nagrad-protocol";
const TIMEOUT_KEY: &str = "nagrad-timeout-ms";

/// Whatever a peer asks for, heartbeats neither flood it nor let a firewall forget the connection.
const FASTEST_HEARTBEAT: Duration = Duration::from_millis(10);
const SLOWEST_HEARTBEAT: Duration = Duration::from_secs(5);

/// Writes our protocol version, and how long the peer may be silent before we give it up.
pub(crate) fn write(metadata: &mut MetadataMap, silence: Duration) {
    let milliseconds = u64::try_from(silence.as_millis()).unwrap_or(u64::MAX);
    metadata.insert(VERSION_KEY, PROTOCOL_VERSION.into());
    metadata.insert(TIMEOUT_KEY, milliseconds.into());
}

/// Checks the peer's version, and returns how often it needs a heartbeat.
pub(crate) fn check(metadata: &MetadataMap) -> Result<Duration, String> {
    let number = |key| metadata.get(key)?.to_str().ok()?.parse::<u64>().ok();
    let version = number(VERSION_KEY);
    if version != Some(PROTOCOL_VERSION.into()) {
        let theirs = version.map_or("none".into(), |version| version.to_string());
        return Err(format!(
            "the protocol versions differ ({PROTOCOL_VERSION} and {theirs}): \
             run the same release of nagrad everywhere"
        ));
    }
    let silence = number(TIMEOUT_KEY).map_or(Duration::MAX, Duration::from_millis);
    Ok((silence / 4).clamp(FASTEST_HEARTBEAT, SLOWEST_HEARTBEAT))
}
