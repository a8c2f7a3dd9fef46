//! A slip on the command line is refused with what was meant.

use crate::run::Run;

/// Words are parted by spaces, and `+` is a space within one.
#[track_caller]
fn refusal(line: &str) -> String {
    let words: Vec<_> = line.split(' ').map(|word| word.replace('+', " ")).collect();
    Run::new().file("capture", "").refuses(&words.iter().map(String::as_str).collect::<Vec<_>>(), &[])
}

#[test]
fn each_slip_gets_its_hint() {
    let cases = [
        ("audti capture", "did you mean 'audit'?"),
        ("audti capture --format json", "did you mean 'audit'?"),
        ("--inside 192.0.2.0/24 bundle capture", "did you mean 'bundles'?"),
        ("interface", "did you mean 'interfaces'?"),
        ("version", "did you mean '--version'?"),
        ("audit capture --inside 192.0.2.0/24 198.51.100.2", "--inside 198.51.100.2"),
        ("audit -i lo --inside 192.0.2.0/24, 2001:db8::/32", "--inside 2001:db8::/32"),
        ("capture --inside=192.0.2.0/24 02:00:00:00:00:01", "--inside 02:00:00:00:00:01"),
        ("-i lo udp port 4556", "-f 'udp port 4556'"),
        ("-r capture host+192.0.2.1", "-f 'host 192.0.2.1'"),
        ("-r capture ip.addr==192.0.2.1", "-Y 'ip.addr==192.0.2.1'"),
        ("bundles capture -Y source == ipn:5.1", "-Y 'source == ipn:5.1'"),
        ("bundles capture -f host 192.0.2.1", "-f 'host 192.0.2.1'"),
        ("capture -T fields -e source ip.dst", "-e source -e ip.dst"),
        ("audit -i lo dummy0", "-i lo -i dummy0"),
        ("capture --evidence proof.pcapng", "needs one of these commands: audit"),
        ("-r capture -T json", "--format jsonl"),
        ("-r capture -R bpv7", "with -Y"),
    ];
    for (line, hint) in cases {
        let said = refusal(line);
        assert!(said.contains(hint), "{line}: {said}");
    }
}

#[test]
fn a_file_that_is_simply_missing_gets_no_guess() {
    for line in
        ["audit.pcap", "yesterday", "audit audti", "bundles -Y bpv7 missing.pcap", "audit --inside ::1 day"]
    {
        let said = refusal(line);
        assert!(said.contains("no such file") && !said.contains("mean"), "{line}: {said}");
    }
}

#[test]
fn a_word_that_is_both_a_command_and_a_folder_is_not_guessed_at() {
    let run = Run::new();
    std::fs::create_dir(run.path("bundles")).unwrap();
    run.refuses(&["-n", "bundles"], &["./bundles"]);
}
