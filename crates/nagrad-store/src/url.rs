//! The name of an object, or of a prefix: `s3://bucket/key`.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use nagrad_core::{Error, Result, invalid};

use crate::bucket::{Bucket, Fault};

/// Whether a path starts with a scheme, of any kind, and so names no file.
pub fn is_url(path: &Path) -> bool {
    let path = path.as_os_str().as_encoded_bytes();
    let scheme = path.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    scheme > 0 && path[scheme..].starts_with(b"://")
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Url {
    scheme: String,
    bucket: String,
    /// As the store has it, with nothing escaped and no slash at its end.
    pub(crate) key: String,
}

impl Url {
    pub fn parse(path: &Path) -> Result<Self> {
        let text = path.to_str().and_then(|text| text.split_once("://"));
        let (scheme, rest) = text.ok_or_else(|| invalid!("{} is no URL", path.display()))?;
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        // Such a URL is not repeated, since it may hold a secret.
        if bucket.contains([':', '@']) && scheme == "s3" {
            return Err(invalid!(
                "write s3://BUCKET/KEY; keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
                 and a host in AWS_ENDPOINT_URL"
            ));
        }
        let key = key.strip_suffix('/').unwrap_or(key);
        let url = Self { scheme: scheme.into(), bucket: bucket.into(), key: key.into() };
        let is_odd =
            |part: &str| matches!(part, "" | "." | "..") || part.contains(char::is_control);
        if !url.is_supported() {
            Err(invalid!("{scheme}:// is not supported; name a file, or s3://BUCKET/KEY"))
        } else if is_odd(bucket) || !bucket.chars().all(is_in_names) {
            Err(url.refuse("that is no name of a bucket"))
        } else if !key.is_empty() && key.split('/').any(is_odd) {
            Err(url.refuse("a key cannot have an empty part, `.`, `..` or a control character"))
        } else {
            Ok(url)
        }
    }

    pub(crate) fn refuse(&self, cause: &str) -> Error {
        Fault::Refused(cause.into()).at(self)
    }

    #[must_use]
    pub fn join(&self, name: &str) -> Self {
        self.with_key([&self.key, name].join("/").trim_start_matches('/').into())
    }

    pub(crate) fn with_key(&self, key: String) -> Self {
        Self { key, ..self.clone() }
    }

    /// What follows the prefix `folder` in its key, if it lies there.
    pub fn below(&self, folder: &Self) -> Option<&str> {
        let rest = self.key.strip_prefix(&folder.key)?;
        let rest = if folder.key.is_empty() { rest } else { rest.strip_prefix('/')? };
        ((&self.scheme, &self.bucket) == (&folder.scheme, &folder.bucket)).then_some(rest)
    }
}

#[cfg(feature = "s3")]
impl Url {
    fn is_supported(&self) -> bool {
        self.scheme == "s3" || crate::s3::memory(&self.scheme, &self.bucket).is_some()
    }

    pub(crate) fn connect(&self) -> Result<Arc<dyn Bucket>> {
        let bucket = crate::s3::memory(&self.scheme, &self.bucket);
        bucket.map_or_else(|| crate::s3::connect(&self.bucket), Ok).map_err(|fault| fault.at(self))
    }
}

#[cfg(not(feature = "s3"))]
impl Url {
    fn is_supported(&self) -> bool {
        self.scheme == "s3"
    }

    pub(crate) fn connect(&self) -> Result<Arc<dyn Bucket>> {
        Err(self.refuse("this nagrad was built without its cargo feature `s3`"))
    }
}

fn is_in_names(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || ".-_".contains(letter)
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}://{}/{}", self.scheme, self.bucket, self.key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Url> {
        Url::parse(Path::new(text))
    }

    #[test]
    fn a_key_is_taken_as_it_is_written() {
        let url = parse("s3://b/city=S%C3%A3o Paulo/a+b?c#d/").unwrap();
        assert_eq!(url.key, "city=S%C3%A3o Paulo/a+b?c#d");
        assert_eq!(url.below(&parse("s3://b").unwrap()), Some(&*url.key));
        assert_eq!(url.join("x").below(&url), Some("x"));
        assert_eq!(url.below(&parse("s3://b/city").unwrap()), None);
        assert_eq!(url.below(&parse("s3://other").unwrap()), None);
        assert!(["s3:/b", "./s3://b", "://b", "data"].iter().all(|it| !is_url(Path::new(it))));
    }

    #[test]
    fn a_wrong_url_is_refused_by_its_cause_and_shows_no_secret() {
        for (url, cause) in [
            ("s3://", "no name of a bucket"),
            ("s3://a b/c", "no name of a bucket"),
            ("s3://b/a//c", "empty part"),
            ("s3://b/../c", "empty part"),
            ("s3://id:hush/hush@b/c", "AWS_SECRET_ACCESS_KEY"),
            ("ftp://id:hush@b/c", "ftp:// is not supported"),
            ("memory://never-made/c", "memory:// is not supported"),
        ] {
            let error = parse(url).unwrap_err().to_string();
            assert!(error.contains(cause) && !error.contains("hush"), "{url}: {error}");
        }
    }
}
