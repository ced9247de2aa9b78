//! Tests `wherecast run --watch`.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::json;
use wherecast_tests::{Folder, csv, during, hour, town};

/// A running `wherecast run --watch`, which is killed when this is dropped.
struct Watcher {
    child: Child,
    lines: Receiver<String>,
}

impl Watcher {
    fn start(folder: &Folder) -> Self {
        let mut command = folder.command("run", &json!({}));
        let (reader, writer) = std::io::pipe().unwrap();
        command.args(["--watch", "--interval", "50ms", "--refit-every", "3d"]);
        let child = command
            .stdin(Stdio::null())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .spawn()
            .unwrap();
        let (sender, lines) = channel();
        std::thread::spawn(move || {
            BufReader::new(reader).lines().try_for_each(|line| sender.send(line.ok()?).ok())
        });
        Self { child, lines }
    }

    /// Returns all that the command prints, up to the first line that contains `words`.
    fn read_until(&self, words: &str) -> String {
        let mut output = String::new();
        while !output.contains(words) {
            output += &self
                .lines
                .recv_timeout(Duration::from_secs(120))
                .unwrap_or_else(|_| panic!("{output}"));
        }
        output
    }

    /// Waits for the next round to end, and returns whether it trained.
    fn next_round_trains(&self) -> bool {
        self.read_until("Results are in").contains("features ")
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

#[test]
fn it_updates_as_files_land_and_waits_for_those_that_are_still_being_written() {
    let events = town(16, 1);
    let folder = Folder::default();
    let days = |from: i64, to: i64| csv(&during(&events, 24 * from..24 * to));
    let forecast_from = || folder.table("forecast").times()[0];
    let watcher = Watcher::start(&folder);
    watcher.read_until("no file matches");
    folder.write("data/first.csv", days(0, 10));
    assert!(watcher.next_round_trains());

    let mut slow = File::create(folder.path("data/slow.csv")).unwrap();
    let text = days(11, 12);
    slow.write_all(&text.as_bytes()[..text.len() / 2]).unwrap();
    folder.write("data/later.csv.part", days(15, 16));
    folder.write("data/second.csv", days(10, 11));
    assert!(!watcher.next_round_trains() && forecast_from() == hour(24 * 11));
    slow.write_all(&text.as_bytes()[text.len() / 2..]).unwrap();
    drop(slow);
    assert!(!watcher.next_round_trains() && forecast_from() == hour(24 * 12));

    folder.write("data/bad.csv", "time,lat,lon\n\"2024");
    watcher.read_until("bad.csv");
    assert_eq!(forecast_from(), hour(24 * 12));
    drop(watcher);

    // When it is started again, the command continues from the saved models until they are three
    // days old.
    folder.write("data/bad.csv", days(12, 13));
    let watcher = Watcher::start(&folder);
    assert!(!watcher.next_round_trains() && forecast_from() == hour(24 * 13));
    folder.write("data/last.csv", days(13, 14));
    assert!(watcher.next_round_trains() && forecast_from() == hour(24 * 14));
}

#[test]
fn it_waits_for_models_that_cannot_be_reached_and_refits_with_their_history() {
    let events = town(24, 1);
    let from = |day: i64| events.partition_point(|event| event.time < hour(24 * day));
    let folder = Folder::with(&events[..from(10)]);
    folder.run(&json!({}));
    // A link to itself cannot be followed, whoever runs the test.
    let models = folder.path("out/models");
    std::fs::rename(&models, folder.path("models")).unwrap();
    std::os::unix::fs::symlink(&models, &models).unwrap();
    std::fs::remove_file(folder.path("data/events.csv")).unwrap();
    folder.write("data/second.csv", csv(&events[from(10)..from(20)]));
    let watcher = Watcher::start(&folder);
    assert!(!watcher.read_until("error: ").contains("scan "));

    // Renaming another link over it leaves no moment without models.
    std::os::unix::fs::symlink(folder.path("models"), folder.path("link")).unwrap();
    std::fs::rename(folder.path("link"), &models).unwrap();
    assert!(!watcher.next_round_trains());
    folder.write("data/third.csv", csv(&events[from(20)..]));
    assert!(watcher.next_round_trains());
    assert_eq!(folder.table("cube").numbers("value").iter().sum::<f64>(), events.len() as f64);
}
