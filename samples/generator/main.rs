//! Writes the generated captures in `samples/`. The same bytes come out every time.

mod stories;
#[path = "../../tests/support/mod.rs"]
mod support;

fn main() -> std::io::Result<()> {
    for (name, capture) in stories::samples() {
        std::fs::write(std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("samples").join(name), capture)?;
        println!("wrote samples/{name}");
    }
    Ok(())
}
