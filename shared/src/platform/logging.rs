use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

/// Only Latchkey's own events are ever logged: at their verbose levels the Lambda runtime and the
/// AWS SDK print whole requests, passwords included.
fn own_events(
    level: LevelFilter,
) -> impl tracing::Subscriber + for<'a> tracing_subscriber::registry::LookupSpan<'a> {
    tracing_subscriber::registry().with(Targets::new().with_target("latchkey", level))
}

/// One JSON object a line on standard output, for CloudWatch.
pub fn json(level: LevelFilter) {
    let format = fmt::layer().json().flatten_event(true).with_span_list(false);
    // An application that embeds the guard may have installed its own subscriber.
    own_events(level).with(format).try_init().ok();
}

/// Plain lines on standard error, for a terminal.
pub fn text(level: LevelFilter) {
    let format = fmt::layer().with_target(false).with_writer(std::io::stderr);
    own_events(level).with(format).try_init().ok();
}
