//! A switch that turns every fast path off, so that tests can compare each with the general code.

#[cfg(any(test, fuzzing))]
thread_local! {
    pub static ENABLED: std::cell::Cell<bool> = const { std::cell::Cell::new(true) };
}

pub fn enabled() -> bool {
    #[cfg(any(test, fuzzing))]
    return ENABLED.get();
    #[cfg(not(any(test, fuzzing)))]
    true
}
