//! From the labels that files hold to the classes of a model.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use foldhash::HashMap;
use nagrad_core::{Error, Result, invalid};
use serde::{Deserialize, Serialize};

use crate::text::{self, quote};
use crate::transform::{FEW_NUMBERS, canonical};
use crate::{limits, number};

/// Up to this many whole numbers are always classes, as ratings and digits are.
const FEWEST_QUANTITIES: usize = 10;

/// A sum of weights in units of 2⁻⁶⁴. Unlike floats, these add up the same in any order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct WeightSum(u128);

impl WeightSum {
    const ONE: u128 = 1 << 64;

    pub(super) fn of(weight: f64) -> Self {
        Self(if weight == 1.0 { Self::ONE } else { (weight * Self::ONE as f64).ceil() as u128 })
    }

    pub(super) fn add(&mut self, other: Self) {
        self.0 = self.0.saturating_add(other.0);
    }
}

/// The labels of some rows as they are spelled, each with the total weight of its rows. Empty for
/// regression.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Labels(pub(super) BTreeMap<String, WeightSum>);

/// The classes of a problem, in order, and what each multiplies its rows' weights by.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Classes {
    pub names: Vec<String>,
    pub weights: Vec<f64>,
}

/// The value of a label such as `7`, `+7`, `7.0` or `7e0`.
fn whole(label: &str) -> Option<i128> {
    let exact = |value: &f64| value.fract() == 0.0 && value.abs() < 1e38;
    label.parse().ok().or_else(|| Some(number::finite(label.as_bytes()).filter(exact)? as i128))
}

fn is_number(label: &str) -> bool {
    label.parse::<f64>().is_ok()
}

impl Labels {
    /// The labels of two sets of rows together.
    pub fn merge(mut self, other: Self) -> Result<Self> {
        for (label, total) in other.0 {
            self.0.entry(label).or_default().add(total);
        }
        if self.0.len() > limits::CLASSES {
            return Err(too_many());
        }
        Ok(self)
    }

    /// Whether there are none, as when the labels were read as numbers.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether the labels of this many rows are plainly quantities, such as prices or counts.
    ///
    /// Numbers that stand for classes are whole, and either few or nearly all of 0 or 1 to some K.
    /// Counts can be that too, but then each is about as frequent as the next, down to a thin tail.
    pub fn are_quantities(&self, rows: u64) -> bool {
        let read = |(label, total): (&String, &WeightSum)| {
            Some((number::finite(label.as_bytes())?, total.0 as f64))
        };
        let Some(mut labels) = self.0.iter().map(read).collect::<Option<Vec<_>>>() else {
            return false;
        };
        labels.sort_by(|a, b| a.0.total_cmp(&b.0));
        let merged = |same: &[(f64, f64)]| (same[0].0, same.iter().map(|(_, weight)| weight).sum());
        let labels: Vec<(f64, f64)> = labels.chunk_by(|a, b| a.0 == b.0).map(merged).collect();
        let [(least, _), _, .., (most, tail)] = labels[..] else { return false };
        let weight = |keep: fn(f64) -> bool| {
            labels.iter().filter(|it| keep(it.0)).map(|it| it.1).sum::<f64>()
        };
        // One fraction among whole numbers is a slip, which sorting them into classes will report.
        let fractions = labels.iter().filter(|it| it.0.fract() != 0.0).count();
        if fractions > 0 {
            return fractions > 1
                || weight(|label| label.fract() != 0.0) > 0.1 * weight(|_| true) && rows >= 20;
        }
        let count = labels.len();
        let are_codes = (0.0..=1.0).contains(&least) && count as f64 >= 0.7 * (most - least + 1.0);
        let roots: Vec<_> = labels.iter().map(|(_, weight)| weight.sqrt()).collect();
        let mean = roots.iter().sum::<f64>() / count as f64;
        // Von Neumann's ratio of these two sums is about 2 for frequencies in a random order.
        let steps: f64 = roots.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
        let scatter: f64 = roots.iter().map(|root| (root - mean).powi(2)).sum();
        let tails_off = steps < 0.5 * scatter && labels.iter().any(|it| it.1 >= 10.0 * tail);
        let are_many = count > FEW_NUMBERS || 2 * count as u64 > rows;
        count > FEWEST_QUANTITIES && (tails_off || (are_many && !are_codes))
    }

    /// Sorts the labels into classes: by value if all are numbers, else by text.
    pub fn classes(&self, weighting: Option<&ClassWeight>) -> Result<Classes> {
        Self::weigh(self.grouped()?, weighting, false)
    }

    /// Like [`Self::classes`], but one class is enough, because a model supplies the others.
    pub fn some_classes(&self, weighting: Option<&ClassWeight>) -> Result<Classes> {
        Self::weigh(self.grouped()?, weighting, true)
    }

    /// The classes with these names and in this order, of labels that are indices into them.
    pub fn indexed(
        &self,
        names: &[String],
        weighting: Option<&ClassWeight>,
        one_will_do: bool,
    ) -> Result<Classes> {
        let total = |index: usize| self.0.get(&index.to_string()).copied().unwrap_or_default();
        let groups = names.iter().enumerate().map(|(index, name)| (name.clone(), total(index)));
        Self::weigh(groups.collect(), weighting, one_will_do)
    }

    fn weigh(
        groups: Vec<(String, WeightSum)>,
        weighting: Option<&ClassWeight>,
        one_will_do: bool,
    ) -> Result<Classes> {
        let (names, totals): (Vec<_>, Vec<_>) = groups.into_iter().unzip();
        let weighed: Vec<_> = names.iter().zip(&totals).filter(|(_, total)| total.0 > 0).collect();
        match weighed[..] {
            [] => return Err(invalid!("there is no row with a weight above zero")),
            [(only, _)] if !one_will_do => {
                return Err(invalid!("all rows are of one class, {}; two are needed", quote(only)));
            }
            _ => {}
        }
        let mut weights = vec![1.0; names.len()];
        match weighting {
            None => {}
            Some(ClassWeight::Balanced) => {
                let mean =
                    totals.iter().map(|total| total.0 as f64).sum::<f64>() / weighed.len() as f64;
                let each = weights.iter_mut().zip(&totals).filter(|(_, total)| total.0 > 0);
                each.for_each(|(weight, total)| *weight = mean / total.0 as f64);
            }
            Some(ClassWeight::Given(given)) => {
                let finder = ClassFinder::new(&names);
                for (name, weight) in given {
                    let unknown = || Error::invalid(finder.not_found(name)).about("class-weight");
                    weights[finder.find(name).ok_or_else(unknown)?] = *weight;
                }
                if weights.iter().zip(&totals).all(|(&weight, total)| weight == 0.0 || total.0 == 0)
                {
                    let error = invalid!("this leaves no row with a weight above zero");
                    return Err(error.about("class-weight"));
                }
            }
        }
        Ok(Classes { names, weights })
    }

    fn grouped(&self) -> Result<Vec<(String, WeightSum)>> {
        if let Some(word) = self.0.keys().find(|label| !is_number(label)) {
            if self.0.keys().filter(|label| is_number(label)).count() * 2 > self.0.len() {
                tracing::warn!("most labels are numbers, but {} is a class too", quote(word));
            }
            // `TRUE` is `True`. A class keeps the spelling that sorts first.
            let mut spellings = BTreeMap::<_, (&String, WeightSum)>::new();
            for (label, &total) in &self.0 {
                spellings
                    .entry(canonical(label))
                    .or_insert((label, WeightSum::default()))
                    .1
                    .add(total);
            }
            let mut classes: Vec<_> =
                spellings.into_values().map(|(name, total)| (name.clone(), total)).collect();
            classes.sort_by(|a, b| a.0.cmp(&b.0));
            text::warn_of_similar_names("classes", classes.iter().map(|(name, _)| name));
            return Ok(classes);
        }
        let mut by_value = BTreeMap::<_, WeightSum>::new();
        for (label, &total) in &self.0 {
            let Some(value) = whole(label) else {
                let label = quote(label);
                return Err(invalid!(
                    "the label {label} is no class; for regression, use --loss squared"
                ));
            };
            by_value.entry(value).or_default().add(total);
        }
        if by_value.len() > FEW_NUMBERS {
            let count = by_value.len();
            tracing::warn!(
                "{count} whole numbers as classes; if this is regression, use --loss squared"
            );
        }
        Ok(by_value.into_iter().map(|(value, total)| (value.to_string(), total)).collect())
    }
}

pub(super) fn too_many() -> Error {
    invalid!(
        "more than the limit of {} classes; for regression, use --loss squared",
        limits::CLASSES
    )
}

/// Finds a label's class, however a number is spelled.
pub struct ClassFinder<'a> {
    names: &'a [String],
    by_text: HashMap<&'a str, usize>,
    /// Empty unless all classes are numbers.
    by_value: HashMap<i128, usize>,
}

impl<'a> ClassFinder<'a> {
    pub fn new(names: &'a [String]) -> Self {
        let values = names.iter().zip(0..).map(|(name, class)| Some((whole(name)?, class)));
        let by_value = values.collect::<Option<_>>().unwrap_or_default();
        let spellings = names.iter().map(|name| canonical(name)).zip(0..);
        let by_text = spellings.chain(names.iter().map(String::as_str).zip(0..)).collect();
        Self { names, by_text, by_value }
    }

    pub fn find(&self, label: &str) -> Option<usize> {
        let spelled = self.by_text.get(label).or_else(|| self.by_text.get(canonical(label)));
        spelled.or_else(|| self.by_value.get(&whole(label)?)).copied()
    }

    /// Says that `label` is not a class, and which are.
    pub fn not_found(&self, label: &str) -> String {
        format!("{} is not one of the classes {}", quote(label), text::list(self.names))
    }
}

/// How much each class's rows count.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ClassWeight {
    /// Every class gets the same total weight.
    Balanced,
    /// These classes get these weights, and the others 1.
    Given(Vec<(String, f64)>),
}

impl FromStr for ClassWeight {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case("balanced") {
            return Ok(Self::Balanced);
        }
        let pair = |pair: &str| {
            let (class, weight) = pair.rsplit_once('=').ok_or_else(|| {
                invalid!("{} is neither \"balanced\" nor class=weight", quote(pair))
            })?;
            let weight = number::weight(number::required(weight.trim().as_bytes(), "weight")?)?;
            Ok((class.trim().into(), weight))
        };
        text.split(',').map(pair).collect::<Result<_>>().map(Self::Given)
    }
}

impl fmt::Display for ClassWeight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Given(given) = self else { return f.write_str("balanced") };
        let pairs: Vec<_> =
            given.iter().map(|(class, weight)| format!("{class}={weight}")).collect();
        f.write_str(&pairs.join(","))
    }
}
