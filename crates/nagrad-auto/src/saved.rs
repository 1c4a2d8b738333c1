//! Checked reads of a saved [`State`].

use nagrad_core::{Result, State};

/// A number that is not negative. It may be infinite, as after a step that overflowed.
pub(crate) fn take_size(state: &mut State, name: &str) -> Result<f64> {
    let size = state.take_unbounded(name)?;
    State::require(size >= 0.0, name, "is negative").map(|()| size)
}

/// Loads each of `items` from its own group in a list.
pub(crate) fn load_each<T>(
    state: &mut State,
    name: &str,
    items: &mut [T],
    load: impl Fn(&mut T, &mut State) -> Result<()>,
) -> Result<()> {
    let mut groups = state.take_if(name, |groups: &Vec<State>| groups.len() == items.len())?;
    items.iter_mut().zip(&mut groups).try_for_each(|(item, group)| load(item, group))
}
