//! Running unattended: events, metrics and recording.
