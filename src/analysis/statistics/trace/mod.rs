//! Follows bundles from link to link.
//!
//! A [`Trace`] (`model.rs`) has all that was seen of one bundle. `path.rs` puts its steps in order and times them, and
//! `fate.rs` says what became of it. Two tables build traces: [`Traces`] (`all.rs`) of every bundle that it is given,
//! and an audit's [`Tracer`] (`violations.rs`) of the first few bundles of each violation, which costs far less.

mod all;
mod fate;
mod forgotten;
mod hop_log;
mod model;
mod numbered;
mod path;
mod violations;

pub use all::Traces;
pub use fate::{Fate, Hosts};
pub use model::{Event, MEMORY_LIMIT, Step, Trace};
pub use path::TimedStep;
pub use violations::{Outcome, Tracer};
