use std::fmt::Write;

use nagrad_core::Result;
use nagrad_optim::{METHODS, Method};

use crate::console;

const LEGEND: &str = "\
Settings go in `--set KEY=VALUE`; the first value shown is the default. In a step's cost, `batch` is
the batch's non-zeros and `live` the coordinates in play, which a ball always adds.
";

/// List the methods, with their needs, settings, output and the cost of a step
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nagrad methods saga svrg")]
pub(crate) struct Args {
    /// Only these
    names: Vec<String>,
    /// As the table in the manual
    #[arg(long, hide = true)]
    markdown: bool,
}

pub(super) fn run(args: Args) -> Result<()> {
    let mut methods: Vec<_> =
        args.names.iter().map(|name| Method::named(name)).collect::<Result<_>>()?;
    if methods.is_empty() {
        methods.extend(METHODS);
    }
    console::print(&if args.markdown { table(&methods) } else { list(&methods) })
}

fn facts(method: &Method, quote: &str) -> [(&'static str, String); 4] {
    let settings =
        method.settings.iter().map(|(key, values)| format!("{quote}{key}{quote} = {values}"));
    [
        ("needs", method.needs().join(", ")),
        ("settings", settings.collect::<Vec<_>>().join("; ")),
        ("output", method.output.into()),
        ("step cost", method.cost.into()),
    ]
}

fn list(methods: &[&Method]) -> String {
    let mut text = String::new();
    for method in methods {
        let _ = writeln!(text, "{}: {}", method.name, method.summary);
        for (name, fact) in facts(method, "").iter().filter(|(_, fact)| !fact.is_empty()) {
            let _ = writeln!(text, "    {name:<11}{fact}");
        }
        text.push('\n');
    }
    text + LEGEND
}

fn table(methods: &[&Method]) -> String {
    let header =
        ["method", "what it is"].into_iter().chain(facts(methods[0], "").map(|(name, _)| name));
    let row = |method: &&Method| {
        let named = [format!("`{}`", method.name), method.summary.into()];
        named.into_iter().chain(facts(method, "`").map(|(_, fact)| fact)).collect()
    };
    let rows = [header.map(String::from).collect()].into_iter().chain(methods.iter().map(row));
    nagrad_lab::markdown(&rows.collect::<Vec<_>>())
}
