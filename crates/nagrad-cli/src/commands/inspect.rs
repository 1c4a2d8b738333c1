use std::path::PathBuf;

use nagrad_core::Result;
use nagrad_model::{Model, ModelHeader, NamedWeight, one_line};
use serde_json::{Value, json};

use crate::{columns, console};

const EXAMPLES: &str = "\
Examples:
  nagrad inspect model.json
  nagrad inspect model.json --top 100 --json";

/// The most classes, or intercepts, to list on one line.
const LISTED: usize = 12;

/// Show a model's settings, columns, sparsity and strongest features
///
/// Features are ranked by effect: the weight times the feature's standard deviation, which no unit
/// changes. Sparse data that training did not scale is ranked by weight.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A model file
    model: PathBuf,
    /// How many weights to list
    #[arg(long, value_name = "N", default_value_t = 20)]
    top: usize,
    /// Print the same as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<()> {
    let model = Model::load(&args.model)?;
    let ModelHeader { loss, classes, schema, training } = model.header();
    let intercepts: Vec<_> = (0..model.outputs()).map(|output| model.intercept(output)).collect();
    let largest = model.strongest(args.top);
    if args.json {
        let facts = json!({
            "loss": loss.name(), "classes": classes, "input": model.header().input(), "training": training,
            "nonzeros": model.nonzeros(), "l1_norm": model.l1_norm(), "intercepts": intercepts,
            "largest": largest, "columns": schema.summary(),
        });
        return console::print(&format!("{facts}\n"));
    }
    let positive = if let [_, second] = &classes[..] {
        format!(" (positive: {second})")
    } else {
        String::new()
    };
    let predicts = schema.label.iter().map(|label| format!(", to predict {label}"));
    let hashed = schema.hash_bits.iter().map(|bits| format!(", names hashed to {bits} bits"));
    let mut facts = vec![
        ("loss", loss.name().into()),
        ("classes", list(classes.iter().cloned()) + &positive),
        ("input", schema.format.to_string() + &predicts.chain(hashed).collect::<String>()),
    ];
    let settings =
        training.as_object().into_iter().flatten().filter(|(key, _)| *key != "intercept");
    facts.extend(settings.map(|(key, value)| (&**key, plain(value))));
    facts.push(("weights", sparsity(&model)));
    facts.push(("intercept", list(intercepts.iter().map(|intercept| format!("{intercept:.6}")))));
    let line =
        |(title, text): &(&str, String)| format!("{:10} {}\n", one_line(title), one_line(text));
    let facts: String = facts.iter().filter(|(_, text)| !text.is_empty()).map(line).collect();
    console::print(
        &(facts + &columns::describe(&schema.summary()) + &table(&largest, model.outputs() > 1)),
    )
}

fn plain(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    let rest = items.len().saturating_sub(LISTED);
    let shown: Vec<_> =
        items.take(LISTED).chain((rest > 0).then(|| format!("and {rest} more"))).collect();
    shown.join(", ")
}

fn sparsity(model: &Model) -> String {
    let nonzeros = model.nonzeros();
    let features = model.header().training["features"].as_u64().filter(|&features| features > 0);
    let of = features.map_or(String::new(), |features| {
        let all = features.saturating_mul(model.outputs() as u64);
        format!(" of {all} ({:.1}%)", 100.0 * nonzeros as f64 / all as f64)
    });
    format!("{nonzeros} non-zero{of}, L1 norm {:.6}", model.l1_norm())
}

fn table(strongest: &[NamedWeight], by_class: bool) -> String {
    let has_effects = strongest.iter().any(|it| it.effect.is_some());
    let row = |effect: &str, weight: &str, feature: &str| {
        let effect = if has_effects { format!("{effect:>12}  ") } else { String::new() };
        format!("{effect}{weight:>12}  {feature}\n")
    };
    let show = |number: f64| match number.abs() {
        1e-3..1e4 => format!("{number:+.6}"),
        _ => format!("{number:+.3e}"),
    };
    let line = |NamedWeight { feature, class, weight, effect, .. }: &NamedWeight| {
        let class = class.as_ref().filter(|_| by_class).map(|class| format!("  (class {class})"));
        let feature = feature.clone() + &class.unwrap_or_default();
        row(&effect.map_or(String::new(), show), &show(*weight), &one_line(&feature))
    };
    let title =
        (!strongest.is_empty()).then(|| "\n".to_owned() + &row("effect", "weight", "feature"));
    title.into_iter().chain(strongest.iter().map(line)).collect()
}
