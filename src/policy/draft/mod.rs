//! A first policy, from the hosts and node IDs of a capture.

mod groups;
mod survey;
mod text;

pub use survey::Survey;

use super::Policy;

/// `given` holds the domains that the operator has named already. `notes` go into the opening comment.
pub fn draft(survey: &Survey, given: &Policy, notes: &[String]) -> String {
    text::write(survey, given, &groups::guess(survey), notes)
}
