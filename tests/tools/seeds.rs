//! Writes the seeds of each fuzz target into its corpus, and prints the targets' names.

#[path = "../support/mod.rs"]
mod support;

use support::seeds;

fn main() -> std::io::Result<()> {
    for target in seeds::TARGETS {
        let corpus = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzz/corpus").join(target);
        std::fs::create_dir_all(&corpus)?;
        for (index, seed) in seeds::of(target).iter().enumerate() {
            std::fs::write(corpus.join(format!("seed-{index}")), seed)?;
        }
        println!("{target}");
    }
    Ok(())
}
