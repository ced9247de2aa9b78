//! Checks that LightGBM writes to `tracing` and to neither of the standard streams.

use std::fs::{self, File};
use std::process::Command;

use tracing::Level;
use wherecast_models::Parameters;

const TEST: &str = "lightgbm_logs_through_tracing_alone";
/// The test runs itself in a child process, to which this variable names the file for the log.
const LOG_FILE: &str = "WHERECAST_TEST_LOG_FILE";

fn check(name: &str, value: &str) -> bool {
    let pairs = [("verbosity", "1"), (name, value)];
    Parameters(pairs.map(|(name, value)| (name.into(), value.into())).into()).check().is_ok()
}

#[test]
fn lightgbm_logs_through_tracing_alone() {
    if let Some(path) = std::env::var_os(LOG_FILE) {
        let log = tracing_subscriber::fmt().with_max_level(Level::DEBUG).with_ansi(false);
        log.with_writer(File::create(path).unwrap()).init();
        assert!(check("no_such_parameter", "1"));
        assert!(!std::thread::spawn(|| check("num_leaves", "1")).join().unwrap());
        return;
    }

    let file = tempfile::NamedTempFile::new().unwrap();
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.args(["--exact", TEST]).env(LOG_FILE, file.path()).output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success() && !printed.contains("LightGBM"), "{printed}");

    let log = fs::read_to_string(file.path()).unwrap();
    assert!(log.contains("WARN lightgbm: Unknown parameter: no_such_parameter"), "{log}");
    assert!(log.contains("INFO lightgbm: Total Bins"), "{log}");
    assert!(log.contains("DEBUG lightgbm: Check failed: (num_leaves) > (1)"), "{log}");
    assert_eq!(log.matches("Check failed").count(), 1, "{log}");
}
