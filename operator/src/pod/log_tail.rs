//! Finds the cause of a crash in the tail of a stage's log.
//!
//! A task that crashes writes no outcome, so the kubelet uses the end of the container's log as the
//! termination message. Routine JSON log records come first in that text. Left in, they would bury
//! a panic's message, or push it out of the limited room that status has.

use serde_json::Value;

/// The kubelet keeps only this many bytes of the log, and may cut its first line in two.
const MAX_TAIL_BYTES: usize = 2048;

/// Returns the lines of a termination message that may explain a crash: plain text such as a
/// panic's, and the messages of log records at the level `ERROR`.
pub(super) fn crash_report(tail: &str) -> String {
    let mut lines = Vec::new();
    for (index, line) in tail.lines().enumerate() {
        let is_cut_record = index == 0 && tail.len() >= MAX_TAIL_BYTES && line.ends_with('}');
        match parse_record(line) {
            Some(record) if record["level"] == "ERROR" => {
                // The message is under `fields` unless the logger flattens its events.
                let message = record["message"].as_str().or(record["fields"]["message"].as_str());
                lines.push(message.unwrap_or(line).to_owned());
            }
            None if !is_cut_record => lines.push(line.to_owned()),
            _ => {}
        }
    }
    lines.join("\n").trim().to_owned()
}

/// Parses a line that `tracing` wrote as JSON. Returns `None` for any other line.
fn parse_record(line: &str) -> Option<Value> {
    serde_json::from_str(line).ok().filter(|record: &Value| record["level"].is_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    const INFO: &str = r#"{"level":"INFO","fields":{"message":"read a chunk"}}"#;
    const PANIC: &str = "thread 'main' panicked at src/main.rs:1:1:\nindex out of bounds";

    #[test]
    fn plain_text_and_errors_are_kept_and_routine_records_are_not() {
        let cases = [
            (format!("{PANIC}\n"), PANIC),
            (format!("{INFO}\n\n{PANIC}\n"), PANIC),
            (format!("{INFO}\n{INFO}\n"), ""),
            ("Error { code: 5 }".into(), "Error { code: 5 }"),
            (r#"{"level":"ERROR","message":"no disk"}"#.into(), "no disk"),
            (r#"{"level":"ERROR","fields":{"message":"no disk"}}"#.into(), "no disk"),
        ];
        for (tail, expected) in cases {
            assert_eq!(crash_report(&tail), expected, "{tail}");
        }
    }

    #[test]
    fn a_panic_is_found_wherever_the_kubelet_cuts_the_log() {
        for padding in 0..=INFO.len() {
            let log = format!("{INFO}\n").repeat(80) + PANIC + &" ".repeat(padding);
            assert_eq!(crash_report(&log[log.len() - MAX_TAIL_BYTES..]), PANIC, "{padding}");
        }
    }
}
