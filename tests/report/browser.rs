//! The HTML report in Chromium.

use std::time::Duration;

use crate::common::*;
use crate::sites::*;

/// The page's document once it has loaded and any script has run.
fn rendered(page: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("page.html"), page).unwrap();
    let mut chromium = assert_cmd::Command::new(tools::find("chromium").unwrap());
    // The sandbox cannot start as root or in most containers. No name resolves, so nothing leaves the machine.
    chromium.args(["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]);
    chromium.args([
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--user-data-dir=profile",
        "--dump-dom",
        "page.html",
    ]);
    let output = chromium.current_dir(&folder).timeout(Duration::from_mins(3)).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Removes the page's Content Security Policy, so that the escaping is tested alone and a test's script can run.
fn unguarded(page: &str) -> String {
    assert!(page.contains("Content-Security-Policy"));
    page.replace("Content-Security-Policy", "none")
}

/// The value of a JavaScript expression on the page, in a window of this width.
pub fn evaluate(page: &str, width: u32, expression: &str) -> String {
    let framed = unguarded(page).replace('&', "&amp;").replace('"', "&quot;");
    let script =
        format!("const d = frames[0].document; document.body.textContent = '<<' + ({expression}) + '>>'");
    let dom = rendered(&format!(
        "<meta charset=utf-8><body onload=\"{script}\"><iframe width={width} height=800 srcdoc=\"{framed}\"></iframe>"
    ));
    let value =
        dom.rsplit_once("&lt;&lt;").and_then(|(_, rest)| rest.rsplit_once("&gt;&gt;")).expect("a value").0;
    value.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
}

#[test]
fn hostile_eids_are_shown_as_text_and_no_script_runs() {
    if !tools::have("chromium") {
        return;
    }
    let page = report(&hostile(), "html");
    let probe = "[d.title, d.querySelectorAll('script, img, i, [onload], [onerror], [src]').length, \
                 d.querySelector('#findings').innerText].join('\\n')";
    let seen = evaluate(&page, 1200, probe);
    assert!(seen.starts_with("DTN endpoint ID audit: violations\n0\n"), "{seen}");
    mentions(&seen, &MARKUP);
    mentions(&seen, &["A LocalNode ID left its node", "ipn:!.7", "malformed-eid", "192.0.2.1"]);

    // The same probe does see a script that runs, and the page's own policy stops even that one.
    let broken = page.replacen("<main>", &format!("<main>{}", MARKUP[0]), 1);
    assert!(evaluate(&broken, 1200, probe).starts_with("OWNED\n1\n"));
    mentions(&rendered(&broken), &["<title>DTN endpoint ID audit: violations</title>"]);
}

#[test]
fn nothing_sticks_out_of_a_phones_screen() {
    if !tools::have("chromium") {
        return;
    }
    let long = Bundle::new(format!("dtn://{}/", "w".repeat(500)), LOCAL).encode();
    let far = |n: usize| {
        Hop::new(&format!("2001:db8:1111:2222:3333:4444:5555:{n:x}"), "2001:db8::1").udp(4556, &long)
    };
    for run in [gateway(), Run::on(&pcap(&(0..200).map(far).collect::<Vec<_>>()))] {
        let excess = "d.documentElement.scrollWidth - d.documentElement.clientWidth";
        assert_eq!(evaluate(&report(&run, "html"), 360, excess), "0");
    }
}

#[test]
fn the_page_fetches_nothing() {
    let page = report(&gateway(), "html");
    for fetch in ["src=", "url(", "@import", "<link", "<script", "http://", "https://"] {
        assert!(!page.contains(fetch), "{fetch}");
    }
    assert_eq!(page.matches("href=").count(), page.matches("href=\"#").count());
    mentions(&page, &["class=\"lane violation\""]);
}
