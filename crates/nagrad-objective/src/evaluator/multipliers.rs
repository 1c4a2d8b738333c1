//! The rows' Lagrange multipliers: all that a worker remembers from step to step.

use nagrad_core::{Loss, Result, State};

use super::frequencies::WIDEST;
use crate::oracle::{Focus, Fold};

/// Those of each part of the problem that has a kink or is solved by dual ascent.
///
/// Multipliers that are missing, as after rows have moved, count as zero. The solver then needs
/// more steps, but its bound stays true.
#[derive(Clone, Debug, Default)]
pub(super) struct Multipliers(Vec<(Focus, DualState)>);

#[derive(Clone, Debug, Default)]
pub(super) struct DualState {
    /// A number for each row and output.
    pub slopes: Vec<f64>,
    /// How often dual ascent visits each row; empty under Newton's method.
    pub frequencies: Vec<f64>,
}

impl Multipliers {
    pub(super) fn of(&self, focus: &Focus) -> Option<&DualState> {
        let found =
            self.0.iter().find(|(own, _)| same_part(own, focus) && own.round == focus.round);
        found.map(|(_, state)| state)
    }

    /// Sets the next round's multipliers. This round's stay, since a failed step is repeated from them.
    pub(super) fn set_next(&mut self, focus: Focus, multipliers: DualState) {
        self.0.retain(|(own, _)| match same_part(own, &focus) {
            true => own.round == focus.round,
            // A fit on all rows comes after the search, whose multipliers can then go.
            false => own.fold.is_none() || focus.fold.is_some(),
        });
        self.0.push((Focus { round: focus.round.wrapping_add(1), ..focus }, multipliers));
    }

    /// All the values are one vector, so that they can travel in pieces of a bounded size.
    pub(super) fn save(&self) -> State {
        let describe = |(Focus { output, fold, round, .. }, own): &(Focus, DualState)| {
            let fold = fold.map(|Fold { index, count, seed, path }| {
                State::default()
                    .with("index", u64::from(index))
                    .with("count", u64::from(count))
                    .with("seed", seed)
                    .with("path", u64::from(path))
            });
            State::default()
                .with("output", output.map(u64::from))
                .with("fold", fold)
                .with("round", u64::from(*round))
                .with("length", own.slopes.len() as u64)
                .with("frequencies", own.frequencies.len() as u64)
        };
        let parts = self.0.iter().flat_map(|(_, own)| [&own.slopes[..], &own.frequencies[..]]);
        State::new(1)
            .with("sets", self.0.iter().map(describe).collect::<Vec<_>>())
            .with("values", parts.collect::<Vec<_>>().concat())
    }

    pub(super) fn load(mut state: State, loss: Loss) -> Result<Self> {
        state.expect_version(1)?;
        // Only a kink's slopes have a range that is the same for all targets.
        let possible = loss.slope_range(1.0).0..=loss.slope_range(-1.0).1;
        let values: Vec<f64> = state.take("values")?;
        let (mut rest, mut sets) = (&values[..], Vec::new());
        for mut set in state.take::<Vec<State>>("sets")? {
            // A number too large for its field only names a set that nobody asks for.
            let fold = match set.take::<Option<State>>("fold")? {
                Some(mut fold) => Some(Fold {
                    index: fold.take::<u64>("index")? as u32,
                    count: fold.take::<u64>("count")? as u32,
                    seed: fold.take("seed")?,
                    path: fold.take::<u64>("path")? as u8,
                }),
                None => None,
            };
            let output = set.take::<Option<u64>>("output")?.map(|output| output as u32);
            let focus =
                Focus { output, fold, round: set.take::<u64>("round")? as u32, smoothing: 0.0 };
            let mut next = |name| {
                let fits = |length: &Option<u64>| length.unwrap_or(0) <= rest.len() as u64;
                let own;
                (own, rest) = rest.split_at(set.take_if(name, fits)?.unwrap_or(0) as usize);
                Result::Ok(own.to_vec())
            };
            let (slopes, frequencies) = (next("length")?, next("frequencies")?);
            let in_range = (!loss.has_kink() || slopes.iter().all(|it| possible.contains(it)))
                && frequencies.iter().all(|it| (0.0..=*WIDEST.end()).contains(it));
            State::require(in_range, "values", "is out of range")?;
            sets.push((focus, DualState { slopes, frequencies }));
        }
        Ok(Self(sets))
    }
}

fn same_part(a: &Focus, b: &Focus) -> bool {
    (a.output, a.fold) == (b.output, b.fold)
}
