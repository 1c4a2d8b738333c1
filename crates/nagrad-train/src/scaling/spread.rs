//! A column's centre and spread. Both follow any change of its unit or origin.
//!
//! They are its mean and its standard deviation, with three exceptions. A column of two values has
//! their distance for a spread, so that an indicator stays as it is. If most rows share one value,
//! that is the centre, and the spread is the other rows' root mean square distance from it: sparse
//! data stays sparse, and a rare feature is not blown up. And a few far values that make up nearly
//! all of the spread are left out.

use nagrad_core::Result;

use super::survey::{Findings, Split, Survey, Window, merged};

/// Values beyond this many spreads are left out, if the spread then shrinks as many times.
const REACH: f64 = 4.0;
/// How often that is tried, for stray values of several sizes.
const ROUNDS: usize = 3;

/// Puts a question to every worker.
pub(super) type Ask<'a> = &'a mut dyn FnMut(&Survey) -> Result<Vec<Findings>>;

#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub centre: f64,
    /// Zero for a constant column.
    pub spread: f64,
    mode: f64,
    /// The largest distance of a value from the centre.
    farthest: f64,
}

impl Extent {
    fn of(mode: f64, Split { at_mode, others }: Split) -> Self {
        let mut all = others;
        all.add(mode, at_mode);
        let (centre, spread) = if others.weight == 0.0 {
            (mode, 0.0)
        } else if others.least == others.greatest && at_mode > 0.0 {
            (if all.greatest == 0.0 { 0.0 } else { all.least }, all.greatest - all.least)
        } else if at_mode > others.weight * (1.0 + 1e-9) {
            (mode, others.deviation().hypot(others.mean() - mode))
        } else {
            (all.mean(), all.deviation())
        };
        Self { centre, spread, mode, farthest: (all.greatest - centre).max(centre - all.least) }
    }

    fn without_strays(&self) -> Window {
        let reach = REACH * self.spread;
        Window { mode: self.mode, low: self.centre - reach, high: self.centre + reach }
    }
}

pub(super) fn measure(ask: Ask, ids: &[u64]) -> Result<Vec<Extent>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let votes = merged(ask(&Survey::Votes(ids.into()))?.into_iter().map(|it| it.votes), ids.len())?;
    let whole = |mode| Window { mode, low: f64::MIN, high: f64::MAX };
    let mut extents =
        within(ask, ids.iter().zip(votes).map(|(&id, vote)| (id, whole(vote.value))).collect())?;
    let mut open = Vec::from_iter(0..ids.len());
    for _ in 0..ROUNDS {
        open.retain(|&at| extents[at].farthest > REACH * extents[at].spread);
        if open.is_empty() {
            break;
        }
        let windows = open.iter().map(|&at| (ids[at], extents[at].without_strays()));
        let mut trimmed = within(ask, windows.collect())?.into_iter();
        open.retain(|&at| {
            // Under the lower limit, the stray values would overflow once they were scaled.
            let shrunk = 1e-20 * extents[at].farthest..extents[at].spread / REACH;
            let better = trimmed.next().filter(|extent| shrunk.contains(&extent.spread));
            let farthest = extents[at].farthest;
            better.inspect(|&extent| extents[at] = Extent { farthest, ..extent }).is_some()
        });
    }
    Ok(extents)
}

fn within(ask: Ask, windows: Vec<(u64, Window)>) -> Result<Vec<Extent>> {
    let found = ask(&Survey::Splits(windows.clone()))?;
    let splits = merged(found.into_iter().map(|it| it.splits), windows.len())?;
    let extent = |((_, window), split): (&(u64, Window), Split)| {
        // Where no value has a majority, the vote may leave a stray one.
        let inside = (window.low..=window.high).contains(&window.mode);
        Extent::of(
            window.mode,
            Split { at_mode: if inside { split.at_mode } else { 0.0 }, ..split },
        )
    };
    Ok(windows.iter().zip(splits).map(extent).collect())
}
