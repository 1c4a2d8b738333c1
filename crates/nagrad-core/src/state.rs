//! Named, versioned state: what a checkpoint holds in place of anyone's private structs.
//!
//! ```
//! # use nagrad_core::State;
//! let mut state = State::new(1).with("steps", 3u64).with("w", vec![0.5, 0.0]);
//! state.expect_version(1)?;
//! assert_eq!(state.take::<u64>("steps")?, 3);
//! assert_eq!(state.take_exactly::<f64>("w", 2)?, [0.5, 0.0]);
//! # nagrad_core::Result::<()>::Ok(())
//! ```

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Error, Result, invalid};

/// The most elements of one vector that a [`State::piece`] holds.
const PIECE: usize = 1 << 15;

/// Values by name. Reading a value moves it out, so that a long vector is never copied.
///
/// The members of a group are stored flat, as `group.member`, so decoding never recurses.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State(BTreeMap<String, Value>);

/// The order of the variants is part of the checkpoint format: add new ones at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Value {
    Flag(bool),
    Count(u64),
    Number(f64),
    Text(String),
    Indices(Vec<u32>),
    Counts(Vec<u64>),
    Numbers(Vec<f64>),
}

impl State {
    /// An empty state in this version of its owner's format.
    pub fn new(version: u64) -> Self {
        Self::default().with("version", version)
    }

    /// Fails unless the state was made by [`new`](Self::new) with this version.
    pub fn expect_version(&mut self, known: u64) -> Result<()> {
        let version: u64 = self.take("version")?;
        Self::require(version == known, "version", &format!("is {version}, and not {known}"))
    }

    #[must_use]
    pub fn with(mut self, name: &str, value: impl Stored) -> Self {
        value.put(&mut self, name);
        self
    }

    /// Moves a value out. It is an error if it is missing, of another type, or not finite.
    pub fn take<T: Stored>(&mut self, name: &str) -> Result<T> {
        T::take(self, name)
    }

    /// [`take`](Self::take)s a value that must also be `valid`.
    pub fn take_if<T: Stored>(&mut self, name: &str, valid: impl FnOnce(&T) -> bool) -> Result<T> {
        let value = self.take(name)?;
        Self::require(valid(&value), name, "is out of range").map(|()| value)
    }

    /// [`take`](Self::take)s a vector of this length.
    pub fn take_exactly<T>(&mut self, name: &str, length: usize) -> Result<Vec<T>>
    where
        Vec<T>: Stored,
    {
        let values: Vec<T> = self.take(name)?;
        let fault = format!("has {} values instead of {length}", values.len());
        Self::require(values.len() == length, name, &fault).map(|()| values)
    }

    /// [`take`](Self::take)s a number that may be infinite, such as a bound that is not known yet.
    pub fn take_unbounded(&mut self, name: &str) -> Result<f64> {
        match self.remove(name)? {
            Value::Number(number) if !number.is_nan() => Ok(number),
            _ => Err(misfit(name, "is not a number")),
        }
    }

    /// Unless `holds`, the error that the value of this name has this `fault`.
    pub fn require(holds: bool, name: &str, fault: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(misfit(name, fault)) }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// One of the pieces in which a large state travels. The first holds every name and the start
    /// of each vector, the later ones continue the vectors, and an empty one follows the last.
    pub fn piece(&self, index: usize) -> Self {
        fn part<T: Clone>(values: &[T], index: usize) -> Option<Vec<T>> {
            values.chunks(PIECE).nth(index).map(<[T]>::to_vec)
        }
        let parts = self.0.iter().filter_map(|(name, value)| {
            let part = match value {
                Value::Indices(values) => part(values, index).map(Value::Indices),
                Value::Counts(values) => part(values, index).map(Value::Counts),
                Value::Numbers(values) => part(values, index).map(Value::Numbers),
                _ => None,
            };
            Some((name.clone(), part.or_else(|| (index == 0).then(|| value.clone()))?))
        });
        Self(parts.collect())
    }

    /// Adds the next [`piece`](Self::piece).
    pub fn append(&mut self, piece: Self) -> Result<()> {
        for (name, part) in piece.0 {
            match (self.0.get_mut(&name), part) {
                (None, part) => _ = self.0.insert(name, part),
                (Some(Value::Indices(values)), Value::Indices(part)) => values.extend(part),
                (Some(Value::Counts(values)), Value::Counts(part)) => values.extend(part),
                (Some(Value::Numbers(values)), Value::Numbers(part)) => values.extend(part),
                _ => return Err(misfit(&name, "is there twice")),
            }
        }
        Ok(())
    }

    fn remove(&mut self, name: &str) -> Result<Value> {
        self.0.remove(name).ok_or_else(|| misfit(name, "is missing"))
    }

    /// The names of a value, or of the members of a group.
    fn names_under(&self, name: &str) -> impl Iterator<Item = &String> {
        let members = self.0.range(format!("{name}.")..format!("{name}/"));
        self.0.get_key_value(name).into_iter().chain(members).map(|(name, _)| name)
    }
}

fn misfit(name: &str, fault: &str) -> Error {
    invalid!("the saved state does not fit this job: `{name}` {fault}")
}

/// What a [`State`] can hold: `bool`, `u64`, `f64`, `String`, vectors of `u32`, `u64` and `f64`, a
/// group (another `State`), a list of groups, and an `Option` of any of them.
pub trait Stored: Sized {
    fn put(self, state: &mut State, name: &str);
    fn take(state: &mut State, name: &str) -> Result<Self>;
}

macro_rules! stored {
    ($type:ty, $variant:ident($value:ident) $(if $valid:expr)?, $expected:literal) => {
        impl Stored for $type {
            fn put(self, state: &mut State, name: &str) {
                state.0.insert(name.into(), Value::$variant(self));
            }

            fn take(state: &mut State, name: &str) -> Result<Self> {
                match state.remove(name)? {
                    Value::$variant($value) $(if $valid)? => Ok($value),
                    _ => Err(misfit(name, concat!("is not ", $expected))),
                }
            }
        }
    };
}

stored!(bool, Flag(flag), "true or false");
stored!(u64, Count(count), "a count");
stored!(f64, Number(x) if x.is_finite(), "a finite number");
stored!(String, Text(text), "text");
stored!(Vec<u32>, Indices(indices), "a vector of indices");
stored!(Vec<u64>, Counts(counts), "a vector of counts");
stored!(Vec<f64>, Numbers(xs) if xs.iter().all(|x| x.is_finite()), "a vector of finite numbers");

/// `None` is stored as nothing at all, and so is an empty group.
impl<T: Stored> Stored for Option<T> {
    fn put(self, state: &mut State, name: &str) {
        self.into_iter().for_each(|value| value.put(state, name));
    }

    fn take(state: &mut State, name: &str) -> Result<Self> {
        let present = state.names_under(name).next().is_some();
        present.then(|| state.take(name)).transpose()
    }
}

impl Stored for State {
    fn put(self, state: &mut State, name: &str) {
        state.0.extend(self.0.into_iter().map(|(own, value)| (format!("{name}.{own}"), value)));
    }

    fn take(state: &mut State, name: &str) -> Result<Self> {
        let names: Vec<_> = state.names_under(name).cloned().collect();
        let member = |full: &String| {
            let own = full.get(name.len() + 1..).ok_or_else(|| misfit(name, "is not a group"))?;
            Ok((own.to_owned(), state.remove(full)?))
        };
        names.iter().map(member).collect::<Result<_>>().map(Self)
    }
}

/// Each group holds its index too, so that an empty one keeps its place in the list.
impl Stored for Vec<State> {
    fn put(self, state: &mut State, name: &str) {
        for (index, group) in (0u64..).zip(self) {
            group.with("#", index).put(state, &format!("{name}.{index}"));
        }
    }

    fn take(state: &mut State, name: &str) -> Result<Self> {
        let mut list = Vec::new();
        while state.0.remove(&format!("{name}.{}.#", list.len())).is_some() {
            list.push(state.take(&format!("{name}.{}", list.len()))?);
        }
        Ok(list)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_add_up_to_the_state_and_groups_come_back_whole() {
        let long: Vec<_> = (0..2 * PIECE as u32 + 1).collect();
        let list = vec![State::default(), State::new(2).with("long", long)];
        let whole = State::new(1).with("list", list.clone()).with("none", Vec::<f64>::new());
        let mut joined = State::default();
        (0..3).for_each(|index| joined.append(whole.piece(index)).unwrap());
        assert!(joined == whole && whole.piece(3).is_empty());
        assert_eq!(joined.take::<Vec<State>>("list"), Ok(list));
        assert_eq!(joined.take::<Option<State>>("list"), Ok(None));
    }

    #[test]
    fn an_error_names_the_value_and_its_fault() {
        let mut state = State::new(2).with("x", f64::NAN).with("w", vec![1.0]).with("n", 1.0);
        for (error, fault) in [
            (state.expect_version(1).err(), "`version` is 2, and not 1"),
            (state.take::<f64>("x").err(), "`x` is not a finite number"),
            (state.take::<f64>("y").err(), "`y` is missing"),
            (state.take::<u64>("n").err(), "`n` is not a count"),
            (state.take_exactly::<f64>("w", 2).err(), "`w` has 1 values instead of 2"),
        ] {
            assert!(error.unwrap().cause().ends_with(fault), "{fault}");
        }
    }
}
