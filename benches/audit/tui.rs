//! Not measured yet.

pub fn run(_: &super::Bench) -> Result<(), String> {
    Err("not written".into())
}
