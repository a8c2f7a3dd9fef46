//! `bundlescope FILE`, with no command.

use std::io::{self, Write};

use super::audit;
use super::output::OutputFile;
use super::traffic::{Opened, Traffic, Wants};
use crate::base::error::Result;
use crate::platform::{signals, terminal};
use crate::tui::{self, Farewell, Host, Output};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    traffic: Traffic,
}

pub fn run(Args { traffic }: Args) -> Result<u8> {
    if !terminal::is_interactive() {
        return audit::run(&audit::Args::plain(traffic));
    }
    let wants = Wants { hash: true, later_filters: true, ..Wants::default() };
    let Opened { source, analysis, .. } = traffic.open(wants)?;
    signals::stop_on_hangup(&source.stop)?;
    let scope = traffic.scope(&source);
    let filter = scope.display_filter.clone().unwrap_or_default();
    let create = move |path: &_, mode| {
        let kept: Vec<_> = traffic.inputs().into_iter().chain(traffic.recording().map(Into::into)).collect();
        let file = OutputFile::create(path, &kept, mode)?;
        Ok(Box::new(move |strip, content: tui::Content<'_>| file.write(strip, content)) as Output)
    };
    let host = Host { create: Box::new(create), scope };
    let Farewell { totals, summary, saves } = tui::run(source, analysis, &filter, host)?;
    // After a hangup there is nobody to tell, and the status still counts.
    let _ = writeln!(io::stdout(), "{summary}");
    for saved in saves {
        let _ = writeln!(io::stdout(), "{}", saved?);
    }
    Ok(audit::exit_status(&totals, &[]))
}
