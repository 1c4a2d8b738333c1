//! The settings' own types, and how each is spelled.

use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

use nagrad_core::Error;
use nagrad_optim::{METHODS, Method};
use serde::{Deserialize, Serialize};

/// A row of the table of methods, which travels as its name. The default is `auto`.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct MethodName(&'static Method);

impl Default for MethodName {
    fn default() -> Self {
        Self(&METHODS[0])
    }
}

impl Deref for MethodName {
    type Target = Method;

    fn deref(&self) -> &Method {
        self.0
    }
}

impl TryFrom<String> for MethodName {
    type Error = Error;

    fn try_from(name: String) -> Result<Self, Error> {
        Method::named(&name.to_lowercase()).map(Self).map_err(|error| error.about("method"))
    }
}

impl From<MethodName> for String {
    fn from(method: MethodName) -> Self {
        method.name.into()
    }
}

impl fmt::Debug for MethodName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// A penalty or a radius.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Amount {
    /// Chosen on held-out rows.
    Auto,
    /// This number, from 0 up.
    Given(f64),
}

impl Amount {
    pub(crate) fn given(self) -> Option<f64> {
        if let Self::Given(value) = self { Some(value) } else { None }
    }
}

impl From<f64> for Amount {
    fn from(value: f64) -> Self {
        Self::Given(value)
    }
}

impl FromStr for Amount {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case("auto") {
            return Ok(Self::Auto);
        }
        text.parse().map(Self::Given).map_err(|_| "expected a number from 0 up, or `auto`")
    }
}

/// How many rounds a worker may run ahead of the slowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Staleness(pub u64);

impl Staleness {
    pub const NONE: Self = Self(0);
    pub const UNBOUNDED: Self = Self(u64::MAX);
}

impl FromStr for Staleness {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case("unbounded") {
            return Ok(Self::UNBOUNDED);
        }
        text.parse().map(Self).map_err(|_| "expected a whole number from 0 up, or `unbounded`")
    }
}

impl fmt::Display for Staleness {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if *self == Self::UNBOUNDED { f.write_str("unbounded") } else { self.0.fmt(f) }
    }
}

/// What is done with the model after the method's last step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Finish {
    #[default]
    None,
    Prune,
    Exact,
}

impl Finish {
    pub const NAMES: &[(&str, Self)] =
        &[("none", Self::None), ("prune", Self::Prune), ("exact", Self::Exact)];
}

/// size·ε/t^decay, for a vector ε of standard Gaussians.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bias {
    pub size: f64,
    pub decay: f64,
}

impl FromStr for Bias {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (size, decay) = text.split_once(':').unwrap_or((text, "0"));
        let number = |text: &str| text.parse().map_err(|_| "expected SIZE or SIZE:DECAY");
        Ok(Self { size: number(size)?, decay: number(decay)? })
    }
}
