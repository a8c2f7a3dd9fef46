//! `bundlescope FILE`, with no command.

use super::traffic::{Pipeline, RunOptions, TrafficArgs};
use super::{audit, status};
use crate::analysis::Needs;
use crate::base::error::Result;
use crate::platform::{signals, terminal};
use crate::tui;

pub fn run(traffic: TrafficArgs) -> Result<u8> {
    if traffic.quiet || !terminal::is_interactive() {
        return audit::run(&audit::Args::plain(traffic));
    }
    // Any display filter may be typed later.
    let options = RunOptions { hash: true, needs: Needs::all(), ..RunOptions::default() };
    let Pipeline { source, analysis, .. } = traffic.open(options)?;
    signals::stop_on_hangup(&source.stop)?;
    let scope = traffic.scope(&source);
    let protected = traffic.inputs().into_iter().chain(traffic.write).collect();
    Ok(status::of_audit(&tui::run(source, analysis, scope, protected)?, &[]))
}
