//! `bundlescope FILE`, with no command.

use std::io::{self, Write};

use super::output::OutputFile;
use super::traffic::{Pipeline, RunOptions, TrafficArgs};
use super::{audit, status};
use crate::base::error::Result;
use crate::platform::{signals, terminal};
use crate::tui::{self, RunSummary, SaveOptions, WriteFile};

pub fn run(traffic: TrafficArgs) -> Result<u8> {
    if !terminal::is_interactive() {
        return audit::run(&audit::Args::plain(traffic));
    }
    let options = RunOptions { hash: true, later_filters: true, ..RunOptions::default() };
    let Pipeline { source, analysis, .. } = traffic.open(options)?;
    signals::stop_on_hangup(&source.stop)?;
    let scope = traffic.scope(&source);
    let filter = scope.display_filter.clone().unwrap_or_default();
    let create = move |path: &_, mode| {
        let kept: Vec<_> = traffic.inputs().into_iter().chain(traffic.write.clone()).collect();
        let file = OutputFile::create(path, &kept, mode)?;
        Ok(Box::new(move |strip, content: tui::WriteContent<'_>| file.write(strip, content)) as WriteFile)
    };
    let save_options = SaveOptions { create: Box::new(create), scope };
    let RunSummary { totals, summary, saves } = tui::run(source, analysis, &filter, save_options)?;
    // After a hangup these writes fail, which must not change the exit status.
    let _ = writeln!(io::stdout(), "{summary}");
    for saved in saves {
        let _ = writeln!(io::stdout(), "{}", saved?);
    }
    Ok(status::of_audit(&totals, &[]))
}
