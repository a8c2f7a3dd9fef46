//! `bundlescope FILE`, with no command.

use std::io::{self, IsTerminal, Write};

use signal_hook::consts::{SIGHUP, SIGQUIT};

use super::audit;
use super::output::OutputFile;
use super::traffic::{Opened, Traffic, Wants, cannot_catch_signals};
use crate::base::error::Result;
use crate::tui::{self, Farewell, Host, Output};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    traffic: Traffic,
}

/// Keys come from standard input, or else from the controlling terminal.
fn is_interactive() -> bool {
    io::stdout().is_terminal()
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
        && (io::stdin().is_terminal() || std::fs::File::open("/dev/tty").is_ok())
}

pub fn run(Args { traffic }: Args) -> Result<u8> {
    if !is_interactive() {
        return audit::run(&audit::Args::plain(traffic));
    }
    let wants = Wants { hash: true, later_filters: true, ..Wants::default() };
    let Opened { source, analysis, .. } = traffic.open(wants)?;
    for signal in [SIGHUP, SIGQUIT] {
        signal_hook::flag::register(signal, source.stop.clone())
            .map_err(|error| cannot_catch_signals(&error))?;
    }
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
