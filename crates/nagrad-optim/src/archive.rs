//! Saving and loading a method's state from one list of its named fields.

use nagrad_core::{Result, State, Stored};

use crate::gradient::BatchSize;

/// No run counts this far. Smaller counts cannot overflow, and are exact as floats.
pub const MAX_COUNT: u64 = 1 << 52;

/// Copies each field that it is shown into a [`State`], or checks the saved value and overwrites
/// the field with it. The names are a stored format, and the fields' layout in memory is not.
///
/// After its first error it changes nothing more, so the calls need no `?`.
pub struct Archive {
    state: State,
    loads: bool,
    outcome: Result<()>,
}

impl Archive {
    pub fn save(persist: impl FnOnce(&mut Self)) -> State {
        let mut archive = Self { state: State::default(), loads: false, outcome: Ok(()) };
        persist(&mut archive);
        archive.state
    }

    /// After an error the fields may be half loaded, and must not be used.
    pub fn load(state: State, persist: impl FnOnce(&mut Self)) -> Result<()> {
        let mut archive = Self { state, loads: true, outcome: Ok(()) };
        persist(&mut archive);
        archive.outcome
    }

    /// Whether this is a load that has gone well so far, so that what is derived can be rebuilt.
    pub fn is_loading(&self) -> bool {
        self.loads && self.outcome.is_ok()
    }

    /// Saves what `put` gives, or returns what `take` finds.
    fn exchange<T: Stored>(
        &mut self,
        name: &str,
        put: impl FnOnce() -> T,
        take: impl FnOnce(&mut State) -> Result<T>,
    ) -> Option<T> {
        if !self.loads {
            put().put(&mut self.state, name);
        }
        let taken = self.is_loading().then(|| take(&mut self.state))?;
        taken.map_err(|error| self.outcome = Err(error)).ok()
    }

    /// Fails the load unless the fields loaded so far are `consistent`.
    pub fn require(&mut self, name: &str, consistent: impl FnOnce() -> bool) {
        if self.is_loading() {
            self.outcome = State::require(consistent(), name, "disagrees with the rest");
        }
    }

    pub fn version(&mut self, version: u64) -> &mut Self {
        self.exchange("version", || version, |state| state.expect_version(version).map(|()| 0));
        self
    }

    /// A field whose saved value must be finite and `valid`.
    pub fn checked<T: Stored + Clone>(
        &mut self,
        name: &str,
        field: &mut T,
        valid: impl FnOnce(&T) -> bool,
    ) -> &mut Self {
        if let Some(value) = self.exchange(name, || field.clone(), |it| it.take_if(name, valid)) {
            *field = value;
        }
        self
    }

    /// A [`checked`](Self::checked) field that older states lack. There it has the value `absent`,
    /// which is stored as nothing at all.
    pub fn optional<T: Stored + Clone + PartialEq>(
        &mut self,
        name: &str,
        field: &mut T,
        absent: T,
        valid: impl FnOnce(&T) -> bool,
    ) -> &mut Self {
        let put = || (*field != absent).then(|| field.clone());
        let valid = |saved: &Option<T>| saved.as_ref().is_none_or(valid);
        if let Some(saved) = self.exchange(name, put, |state| state.take_if(name, valid)) {
            *field = saved.unwrap_or(absent);
        }
        self
    }

    pub fn value<T: Stored + Clone>(&mut self, name: &str, field: &mut T) -> &mut Self {
        self.checked(name, field, |_| true)
    }

    pub fn count(&mut self, name: &str, field: &mut u64) -> &mut Self {
        self.checked(name, field, |&count| count < MAX_COUNT)
    }

    pub fn non_negative(&mut self, name: &str, field: &mut f64) -> &mut Self {
        self.checked(name, field, |&number| number >= 0.0)
    }

    /// A field that is stored as its word among `choices`.
    pub fn choice<T: Copy + PartialEq>(
        &mut self,
        name: &str,
        field: &mut T,
        choices: &[(&str, T)],
    ) -> &mut Self {
        let meaning = |word: &String| choices.iter().find(|it| it.0 == word).map(|it| it.1);
        let mut word = choices.iter().find(|it| it.1 == *field).map_or("", |it| it.0).to_owned();
        self.checked(name, &mut word, |word| meaning(word).is_some());
        *field = meaning(&word).unwrap_or(*field);
        self
    }

    /// A batch size is stored as its rows, and a full batch as 0.
    pub fn batch(&mut self, name: &str, field: &mut BatchSize) -> &mut Self {
        let mut rows = if let BatchSize::Rows(rows) = *field { rows } else { 0 };
        self.value(name, &mut rows);
        *field = if rows == 0 { BatchSize::Full } else { BatchSize::Rows(rows) };
        self
    }

    /// A vector whose saved value must have this length.
    pub fn vector(&mut self, name: &str, field: &mut Vec<f64>, length: usize) -> &mut Self {
        if let Some(values) =
            self.exchange(name, || field.clone(), |it| it.take_exactly(name, length))
        {
            *field = values;
        }
        self
    }

    /// One number of each item, which are stored together as a vector.
    pub fn column<T>(
        &mut self,
        name: &str,
        items: &mut [T],
        number: impl Fn(&mut T) -> &mut f64,
    ) -> &mut Self {
        let length = items.len();
        let gather = || items.iter_mut().map(|item| *number(item)).collect();
        let values = self.exchange(name, gather, |state| state.take_exactly(name, length));
        items.iter_mut().zip(values.unwrap_or_default()).for_each(|(item, x)| *number(item) = x);
        self
    }
}
