//! The generated samples are current, and tell the story that their README tells.

#[path = "../../examples/samples/story.rs"]
mod story;

use crate::run::sample;

#[test]
fn the_generated_samples_are_current() {
    for (name, capture) in story::samples() {
        assert!(std::fs::read(sample(name)).unwrap() == capture, "{name} is stale: run `make samples`");
    }
}
