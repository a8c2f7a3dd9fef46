//! Key logs that are rotated, replaced or rewritten while they are followed.

use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use crate::net::tls::Keys;
use crate::net::tls::keys::Label;

/// The secrets of these sessions. Every line has the same length.
fn lines(sessions: Range<u8>) -> String {
    let line = |n: u8| format!("CLIENT_RANDOM {} {}\n", format!("{n:02x}").repeat(32), "ab".repeat(48));
    sessions.map(line).collect()
}

fn knows(keys: &mut Keys, mut sessions: Range<u8>) -> bool {
    sessions.all(|n| keys.secret(Label::Master, &[n; 32], 48).is_some())
}

fn following(text: &str) -> (TempDir, PathBuf, Keys) {
    let (folder, mut keys) = (tempfile::tempdir().unwrap(), Keys::default());
    let path = folder.path().join("keys");
    fs::write(&path, text).unwrap();
    set_time(&path, SystemTime::now() - Duration::from_hours(1));
    keys.follow(&path).unwrap();
    (folder, path, keys)
}

fn set_time(path: &Path, time: SystemTime) {
    File::options().append(true).open(path).unwrap().set_modified(time).unwrap();
}

#[test]
fn a_log_that_is_rewritten_or_replaced_is_read_again_and_nothing_is_forgotten() {
    for new in [100..101, 100..150, 100..200] {
        for is_replaced in [false, true] {
            let (folder, path, mut keys) = following(&lines(0..50));
            let written = if is_replaced { folder.path().join("new") } else { path.clone() };
            fs::write(&written, lines(new.clone())).unwrap();
            fs::rename(written, path).unwrap();
            assert!(knows(&mut keys, new.clone()) && knows(&mut keys, 0..50), "{new:?} {is_replaced}");
            assert!(!knows(&mut keys, 50..51));
        }
    }
}

#[test]
fn one_line_that_is_changed_in_the_middle_is_noticed() {
    let (_folder, path, mut keys) = following(&lines(0..100));
    fs::write(path, lines(0..50) + &lines(200..201) + &lines(51..100)).unwrap();
    assert!(knows(&mut keys, 200..201));
}

#[test]
fn a_rewrite_within_one_tick_of_the_clock_is_noticed() {
    let (_folder, path, mut keys) = following("");
    let time = SystemTime::now();
    for sessions in [0..2, 2..4] {
        fs::write(&path, lines(sessions.clone())).unwrap();
        set_time(&path, time);
        assert!(knows(&mut keys, sessions));
    }
}

#[test]
fn a_node_may_go_on_writing_to_the_file_that_was_rotated_away() {
    let (folder, path, mut keys) = following(&lines(0..1));
    let mut node = File::options().append(true).open(&path).unwrap();
    fs::rename(&path, folder.path().join("keys.1")).unwrap();
    node.write_all(lines(1..2).as_bytes()).unwrap();
    assert!(knows(&mut keys, 1..2));
    fs::write(&path, lines(2..3)).unwrap();
    assert!(knows(&mut keys, 2..3));
    node.write_all(lines(3..4).as_bytes()).unwrap();
    assert!(knows(&mut keys, 0..4));
}

#[test]
fn a_node_that_keeps_its_place_in_a_truncated_log_is_still_read() {
    let (_folder, path, mut keys) = following("");
    let mut node = File::options().write(true).open(&path).unwrap();
    node.write_all(lines(0..23).as_bytes()).unwrap();
    assert!(knows(&mut keys, 0..23));
    node.set_len(0).unwrap();
    assert!(!knows(&mut keys, 23..24));
    node.write_all(lines(23..24).as_bytes()).unwrap();
    assert!(knows(&mut keys, 0..24));
}

#[test]
fn a_log_that_is_made_after_the_start_is_read() {
    let (folder, mut keys) = (tempfile::tempdir().unwrap(), Keys::default());
    let path = folder.path().join("keys");
    assert!(keys.follow(&path).is_err());
    fs::write(path, lines(0..1)).unwrap();
    assert!(knows(&mut keys, 0..1));
}

#[test]
fn a_line_that_is_cut_short_does_not_replace_its_secret() {
    let (_folder, path, mut keys) = following(&lines(0..1));
    let line = lines(0..1);
    fs::write(path, &line[..line.len() - 33]).unwrap();
    assert!(!knows(&mut keys, 1..2) && knows(&mut keys, 0..1));
}

#[test]
fn lines_may_end_in_cr_in_a_file_and_in_a_secrets_block() {
    let text = |sessions| lines(sessions).replace('\n', "\r");
    let (_folder, path, mut keys) = following(&text(0..40));
    File::options().append(true).open(path).unwrap().write_all(text(40..42).as_bytes()).unwrap();
    assert_eq!(keys.add(text(42..45).as_bytes()), 3);
    assert!(knows(&mut keys, 0..45));
}
