//! Reads checkpoints of format 1 into named state. Nothing here may change.
//!
//! Format 1 is the private structs of nagrad 0.1 in postcard, which writes fields in order and
//! without names. So each function reads one struct field by field, and names what is still needed.
//! After the job's identity, the records are the run's statistics, the optimizer, the workers, and
//! each shard's bytes in pieces, ended by an empty one.

use std::collections::BTreeMap;

use nagrad_core::{Error, Result, State, Stored, invalid};
use serde::Deserialize;
use serde::de::DeserializeOwned;

/// The statistics, the optimizer and the workers, as the one state that format 2 has for them.
pub(super) fn run(method: &str, [stats, optimizer, workers]: [Vec<u8>; 3]) -> Result<State> {
    let optimizer = convert(&optimizer, |fields| match method {
        "auto" => auto(fields),
        "gd-armijo" | "gd-bb" | "newton" | "ode-implicit" => solver(method, fields),
        _ => sampling_and_projection(fields),
    })?;
    let run = convert(&workers, self::workers)?;
    Ok(run.with("stats", convert(&stats, self::stats)?).with("optimizer", optimizer))
}

/// A shard's bytes are its rule, its injected bias and delay, and the rule's length in 8 bytes.
pub(super) fn shard(
    method: &str,
    has_l2: bool,
    mut next_piece: impl FnMut() -> Result<Vec<u8>>,
) -> Result<State> {
    let mut bytes = Vec::new();
    while let Some(piece) = Some(next_piece()?).filter(|piece| !piece.is_empty()) {
        bytes.extend(piece);
    }
    let Some((bytes, length)) = bytes.split_last_chunk() else { return Ok(State::default()) };
    let length = usize::try_from(u64::from_le_bytes(*length)).map_err(unreadable)?;
    let (own, injected) = bytes.split_at_checked(length).ok_or(unreadable("it is cut short"))?;
    let rule = convert(own, |fields| rule(method, has_l2, fields))?;
    Ok(convert(injected, injection)?.with("rule", rule))
}

fn stats(fields: &mut Fields) -> Result<()> {
    fields.count("steps")?.numbers(&["seconds"])?.skip::<u64>()?.field::<Vec<u64>>("rows")?;
    let loss: Option<f64> = fields.numbers(&["passes"])?.read()?;
    fields.put("loss", loss.filter(|loss| loss.is_finite())).numbers(&["bias"])?;
    fields.count("bytes_pushed")?.field::<Vec<u64>>("staleness")?;
    fields.count("staleness_sum")?.count("staleness_max")?.skip::<bool>().map(drop)
}

/// `auto`'s multipliers are dropped, along with the solver that they belong to.
fn workers(fields: &mut Fields) -> Result<()> {
    type Worker = (Vec<f64>, Vec<f64>, Vec<(Focus, Vec<f64>)>);
    if let Some((partition, workers)) = fields.read::<Option<(u64, Vec<Worker>)>>()? {
        let worker =
            |(table, residual, _)| State::new(1).with("table", table).with("residual", residual);
        fields
            .put("partition", partition)
            .put("workers", Vec::from_iter(workers.into_iter().map(worker)));
    }
    Ok(())
}

fn sampling_and_projection(fields: &mut Fields) -> Result<()> {
    fields.batch("batch")?.count("position")?.count("subset_position")?.batch("subset_size")?;
    fields.skip::<Option<f64>>()?.word("projection_search", &["newton", "bisection"])?;
    fields.numbers(&["projection_tol", "last_rise"])?.count("projection_rounds").map(drop)
}

fn injection(fields: &mut Fields) -> Result<()> {
    type Gradient = (Vec<u32>, Vec<f64>, Vec<f64>, f64);
    let (_bias, _decay, held, _current): (Vec<f64>, f64, Vec<Gradient>, Gradient) =
        fields.read()?;
    let gradient = |(coordinates, values, table_change, loss): Gradient| {
        let state = State::default().with("coordinates", coordinates).with("values", values);
        state.with("table_change", table_change).with("loss", loss)
    };
    fields.put("delayed", Vec::from_iter(held.into_iter().map(gradient)));
    Ok(())
}

/// An empty name drops a number or a column that today's rule derives, or takes from the job.
fn rule(method: &str, has_l2: bool, fields: &mut Fields) -> Result<()> {
    match method {
        "adanag" if has_l2 => {
            fields.numbers(&["half_step"])?.steps()?.live(&["z", "w", "v", "", ""])
        }
        "adanag" => lazy_adanag(fields),
        "nag" | "i-nag" => fields.numbers(&["step"])?.steps()?.live(&["w", "w_previous"]),
        "psm-i" => fields.numbers(&["step"])?.steps()?.live(&["u", "w"]),
        "adam" => fields.numbers(&["step", "beta1", "beta2"])?.steps()?.live(&["w", "", "m", "v"]),
        "rmsprop" | "rmsprop-nesterov" => fields
            .numbers(&["step", "rho", "momentum"])?
            .steps()?
            .live(&["w", "", "v", "w_previous"]),
        "momentum" | "nesterov" => {
            fields.numbers(&["step"])?.field::<Option<f64>>("momentum")?.skip::<bool>()?;
            fields.steps()?.live(&["w", "w_previous"])
        }
        "adagrad" => {
            fields.numbers(&["step"])?.steps()?.numbers(&["threshold"])?;
            fields.live(&["unshrunk", "rate", "last_step"])?.rows(["v", "sum"])
        }
        "ftrl" => {
            fields.numbers(&["step", "beta", "threshold", "ridge"])?.skip::<u32>()?;
            fields.steps()?.live(&["z", "", "sqrt_v"])
        }
        "frank-wolfe" => {
            fields.flag("averages")?.steps()?.live(&["w", "d"])?;
            fields.numbers(&["step"])?.rows(["intercepts", "intercept_squares"])
        }
        "accelegrad" => fields
            .numbers(&["diameter", "squares", "shares"])?
            .steps()?
            .live(&["z", "y", "mean", ""]),
        "unixgrad" => {
            fields.numbers(&["diameter", "squares"])?.steps()?;
            fields.flag("corrects")?.live(&["", "y", "mean", "m"])
        }
        "nag-smooth" => {
            let second_form: bool = fields.numbers(&["step"])?.read()?;
            fields.put("second_form", second_form).field::<Option<f64>>("momentum")?;
            fields.numbers(&["theta_previous", "theta"])?.steps()?;
            fields.live(if second_form { &["z", "w"] } else { &["w", "w_previous"] })
        }
        "ode-explicit" => fields
            .numbers(&["h", "alpha", "beta", ""])?
            .count("rounds")?
            .live(&["x", "v", "gradient"]),
        "gd" => descent(fields.numbers(&["step"])?),
        "sgd" => {
            descent(fields.numbers(&["step"])?.word("schedule", &["sqrt", "constant", "inverse"])?)
        }
        "sps" => descent(fields.numbers(&["step", "c", "optimum"])?),
        "adagrad-norm" => descent(fields.numbers(&["step", "squares"])?),
        "sag" | "saga" => reduced_weights(fields.skip::<bool>()?),
        "svrg" => snapshots(svrg_plan(fields)?.flag("ends_at_random")?),
        "svrg-bb" => {
            let cap: f64 = svrg_plan(fields)?.read()?;
            fields.put("max_step", cap.is_finite().then_some(cap));
            snapshots(fields.rows(["last_snapshot", "last_gradient"])?)
        }
        "scsg" => {
            fields
                .numbers(&["planned_step"])?
                .skip::<u64>()?
                .count("workers")?
                .flag("geometric")?;
            snapshots(fields.count("subset")?.count("batch")?)
        }
        "scsgp" => {
            fields.skip::<u64>()?.count("workers")?.flag("geometric")?;
            snapshots(fields.numbers(&["first_subset", "c", "least_step", "most_step"])?)
        }
        _ => Err(unreadable(format!("{method} had no rule"))),
    }
    .map(drop)
}

fn lazy_adanag<'a, 'b>(fields: &'a mut Fields<'b>) -> Result<&'a mut Fields<'b>> {
    fields.numbers(&["half_step", ""])?.skip::<(u64, bool)>()?.count("steps")?;
    fields.rows(["v", "", "key", "carry"])?.numbers(&["level", "A", "B", "", "norm", "slope"])?;
    let (_count, _level, buckets): (u64, f64, Vec<Vec<(f64, u32)>>) = fields.read()?;
    let (keys, coordinates): (Vec<_>, Vec<_>) = buckets.into_iter().flatten().unzip();
    fields.put("queued", coordinates).put("queued_keys", keys).count("work")
}

fn descent<'a, 'b>(fields: &'a mut Fields<'b>) -> Result<&'a mut Fields<'b>> {
    fields.word("average", &["none", "uniform", "step"])?.count("steps")?;
    fields.skip::<(f64, Penalty)>()?.numbers(&["scale"])?;
    fields.rows(["shifts", "scale_sums", "shift_sums"])?.live(&["key", "mark"])?;
    fields.field::<Option<Vec<f64>>>("sums")?.numbers(&["shares"])
}

fn svrg_plan<'a, 'b>(fields: &'a mut Fields<'b>) -> Result<&'a mut Fields<'b>> {
    fields.numbers(&["planned_step"])?.count("length")?.skip::<(Option<BatchSize>, u32)>()
}

fn snapshots<'a, 'b>(fields: &'a mut Fields<'b>) -> Result<&'a mut Fields<'b>> {
    fields.skip::<u64>()?.count("round")?.skip::<f64>()?.count("inner_steps")?;
    let has_batch: bool = fields.read()?;
    if has_batch {
        fields.batch("inner_batch")?;
    }
    fields.put("has_inner_batch", has_batch).word("inner_rows", &["", "all", "", "subset"])?;
    reduced_weights(fields)
}

fn reduced_weights<'a, 'b>(fields: &'a mut Fields<'b>) -> Result<&'a mut Fields<'b>> {
    fields.numbers(&["step"])?.steps()?.flag("sweeps")?;
    fields.live(&["w", "mean_gradient", "snapshot", "last_step"])
}

fn solver(method: &str, fields: &mut Fields) -> Result<()> {
    fields.skip::<(Penalty, u64)>()?;
    match method {
        "gd-armijo" => fields.flag("exact")?.numbers(&["step"]),
        "gd-bb" => fields.flag("long")?.numbers(&["step"]),
        "newton" => fields.numbers(&["step", "tolerance"]),
        _ => fields.numbers(&["h", "alpha", "beta", "tolerance"]),
    }?;
    fields.field::<Vec<f64>>("w")?.numbers(&["value"])?.field::<Vec<f64>>("gradient")?;
    match method {
        "gd-bb" => fields.field::<Vec<f64>>("earlier").map(drop),
        "ode-implicit" => fields.field::<Vec<f64>>("v").map(drop),
        _ => Ok(()),
    }
}

/// Of `auto`, only the model is kept: that of the final fit, or the best one of the search.
fn auto(fields: &mut Fields) -> Result<()> {
    type Plan = (Problem, u32, Option<f64>, Option<u32>, [u64; 3], [f64; 5], Weights);
    type Status = (f64, f64, Option<f64>, f64, bool, Option<u32>);
    let (_, stage, _): (Plan, Stage, Option<Status>) = fields.read()?;
    let (searching, model) = match stage {
        Stage::BeforeSearch => (true, None),
        Stage::Searching(paths) => {
            let loss = |path: &Path| path.best_point().map_or(f64::INFINITY, |[_, loss, ..]| loss);
            (
                true,
                paths.into_iter().min_by(|a, b| loss(a).total_cmp(&loss(b))).and_then(Path::model),
            )
        }
        Stage::Fitting(fit) => (false, Some(fit.model().ok_or(unreadable("a fit is malformed"))?)),
    };
    let model = model.map(|((l1, l2, radius), (keys, values, intercepts))| {
        let state = State::default().with("l1", l1).with("l2", l2).with("radius", radius);
        state.with("keys", keys).with("values", values).with("intercepts", intercepts)
    });
    fields.put("restart", model.map(|model| model.with("searching", searching)));
    Ok(())
}

/// l1, l2 and the radius.
type Penalty = (f64, f64, Option<f64>);
/// The loss, the outputs, whether there is an intercept, and the penalty.
type Problem = (Loss, usize, bool, Penalty);
/// The keys, the outputs of each key, and the intercepts.
type Weights = (Vec<u32>, Vec<f64>, Vec<f64>);
type Focus = (Option<u32>, Option<(u32, u32, u64, u8)>, f64, u32);

#[derive(Deserialize)]
enum BatchSize {
    Rows(u64),
    Full,
}

#[derive(Deserialize)]
enum Loss {
    Logistic,
    Hinge,
    SquaredHinge,
    Squared,
    Absolute,
    Huber { _delta: f64 },
}

#[derive(Deserialize)]
enum Stage {
    BeforeSearch,
    Searching(Vec<Path>),
    Fitting(Fit),
}

#[derive(Deserialize)]
struct Path {
    /// 0 if it varies l1, 1 if l2, and 2 if the radius.
    kind: u32,
    base: Problem,
    fits: Vec<Fit>,
    _position: [f64; 3],
    /// The penalty's value, the held-out loss and mistakes, the objective, and the L1 norm.
    points: Vec<[f64; 5]>,
    best: Option<(usize, Weights)>,
    _progress: (f64, bool),
}

#[derive(Deserialize)]
struct Fit {
    problem: Problem,
    /// One for all outputs, or one for each.
    parts: Vec<Part>,
}

#[derive(Deserialize)]
struct Part {
    _problem: (Problem, Focus),
    _smoothing: (f64, u32, Option<f64>),
    keys: Vec<u32>,
    /// The part's outputs for each key, and then for the intercept.
    point: Vec<f64>,
    _solver: (bool, [f64; 4], [u32; 2], Option<[f64; 2]>),
    _results: ([f64; 6], Option<u32>),
}

impl Path {
    fn best_point(&self) -> Option<[f64; 5]> {
        self.points.get(self.best.as_ref()?.0).copied()
    }

    fn model(self) -> Option<(Penalty, Weights)> {
        let Some([value, .., norm]) = self.best_point() else { return self.fits.first()?.model() };
        let (l1, l2, radius) = self.base.3;
        let penalties = [(value, l2, radius), (l1, value, radius), (l1, l2, Some(norm))];
        Some((*penalties.get(self.kind as usize)?, self.best?.1))
    }
}

impl Fit {
    fn model(&self) -> Option<(Penalty, Weights)> {
        let (_, outputs, _, penalty) = self.problem;
        let width = outputs.checked_div(self.parts.len()).filter(|&width| width > 0)?;
        let (mut by_key, mut intercepts) = (BTreeMap::new(), Vec::new());
        for (index, Part { keys, point, .. }) in self.parts.iter().enumerate() {
            let (values, own) = point.split_at(point.len().checked_sub(width)?);
            for (&key, values) in keys.iter().zip(values.chunks_exact(width)) {
                let row = by_key.entry(key).or_insert_with(|| vec![0.0; outputs]);
                row[index * width..][..width].copy_from_slice(values);
            }
            intercepts.extend_from_slice(own);
        }
        let keys = by_key.keys().copied().collect();
        Some((penalty, (keys, by_key.into_values().flatten().collect(), intercepts)))
    }
}

/// The rest of a record, and the state that its fields so far have made.
struct Fields<'a> {
    bytes: &'a [u8],
    state: State,
}

fn convert(bytes: &[u8], read: impl FnOnce(&mut Fields) -> Result<()>) -> Result<State> {
    let mut fields = Fields { bytes, state: State::new(1) };
    read(&mut fields)?;
    if fields.bytes.is_empty() { Ok(fields.state) } else { Err(unreadable("it is too long")) }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    invalid!("the saved state does not fit this job: {cause}")
}

impl Fields<'_> {
    fn read<T: DeserializeOwned>(&mut self) -> Result<T> {
        let value;
        (value, self.bytes) = postcard::take_from_bytes(self.bytes).map_err(unreadable)?;
        Ok(value)
    }

    fn put(&mut self, name: &str, value: impl Stored) -> &mut Self {
        if !name.is_empty() {
            value.put(&mut self.state, name);
        }
        self
    }

    fn skip<T: DeserializeOwned>(&mut self) -> Result<&mut Self> {
        self.read::<T>().map(|_| self)
    }

    fn field<T: DeserializeOwned + Stored>(&mut self, name: &str) -> Result<&mut Self> {
        self.read::<T>().map(|value| self.put(name, value))
    }

    fn count(&mut self, name: &str) -> Result<&mut Self> {
        self.field::<u64>(name)
    }

    fn flag(&mut self, name: &str) -> Result<&mut Self> {
        self.field::<bool>(name)
    }

    fn numbers(&mut self, names: &[&str]) -> Result<&mut Self> {
        names.iter().try_fold(self, |fields, name| fields.field::<f64>(name))
    }

    /// The variant of an enum, as one of these words.
    fn word(&mut self, name: &str, words: &[&str]) -> Result<&mut Self> {
        let word = words.get(self.read::<usize>()?).copied().unwrap_or_default();
        Ok(self.put(name, word.to_owned()))
    }

    fn batch(&mut self, name: &str) -> Result<&mut Self> {
        let rows = if let BatchSize::Rows(rows) = self.read()? { rows } else { 0 };
        Ok(self.put(name, rows))
    }

    /// The penalty, which the job gives again, and the steps that follow it in most rules.
    fn steps(&mut self) -> Result<&mut Self> {
        self.skip::<Penalty>()?.count("steps")
    }

    /// The live coordinates, with a column of numbers for each name.
    fn live(&mut self, names: &[&str]) -> Result<&mut Self> {
        self.skip::<Vec<u32>>()?.field::<Vec<u32>>("coordinates")?.skip::<usize>()?;
        names.iter().try_fold(self, |fields, name| fields.field::<Vec<f64>>(name))?.skip::<usize>()
    }

    /// A vector of rows, each with one number for each name.
    fn rows<const N: usize>(&mut self, names: [&str; N]) -> Result<&mut Self> {
        let mut columns = names.map(|_| Vec::<f64>::new());
        for _ in 0..self.read::<usize>()? {
            columns.iter_mut().try_for_each(|column| self.read().map(|x| column.push(x)))?;
        }
        Ok(names.into_iter().zip(columns).fold(self, |fields, (name, it)| fields.put(name, it)))
    }
}
