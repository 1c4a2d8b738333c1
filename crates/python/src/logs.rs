//! The engine's logs, as lines of text.

use std::fmt::{Debug, Write};

use tracing::field::Field;
use tracing::{Dispatch, Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Gives `hear` the kind and the text of each event: `info`, `warning` or `unconverged`.
pub(crate) fn to(hear: impl Fn(&'static str, String) + Send + Sync + 'static) -> Dispatch {
    let filter = Targets::new().with_target("nagrad", Level::INFO);
    tracing_subscriber::registry().with(Lines(hear)).with(filter).into()
}

struct Lines<F>(F);

impl<S: Subscriber, F: Fn(&'static str, String) + 'static> Layer<S> for Lines<F> {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let kind = match (*event.metadata().level(), event.metadata().name()) {
            (Level::INFO, _) => "info",
            (_, nagrad_train::UNCONVERGED) => "unconverged",
            _ => "warning",
        };
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, " {name}={value:?}"),
            }
        });
        self.0(kind, text);
    }
}
