//! One suite checks, for every kind of storage, all that the stages assume of it.

use rayon::prelude::*;
use wherecast_cube::Blob;

use super::{Location, Storage};

fn names(storage: &Storage, root: &str, pattern: &str) -> String {
    let pattern = storage.locate(&format!("{root}/in/{pattern}")).unwrap();
    let files = pattern.files_except(&mut |location| location.name() == "out").unwrap();
    assert!(files.iter().all(|file| storage.open(file).unwrap().fetch(0..1).unwrap() == "x"));
    let mut names: Vec<&str> =
        files.iter().map(|file| file.path.rsplit('/').next().unwrap()).collect();
    names.sort_unstable();
    names.join(" ")
}

fn files_folders_and_globs_find_what_a_person_would_mean(storage: &Storage, root: &str) {
    for name in [
        "a.csv",
        "b [1] é+100%.zip",
        "_SUCCESS",
        ".hidden/c.csv",
        "2014/d.csv",
        "2014/04/e.csv",
        "2014-old/g.txt",
        "out/f.csv",
    ] {
        storage.locate(&format!("{root}/in/{name}")).unwrap().write("x").unwrap();
    }
    let cases = [
        ("a.csv", "a.csv"),
        ("b [1] é+100%.zip", "b [1] é+100%.zip"),
        ("*.csv", "a.csv"),
        ("20??/*.{csv,gz}", "d.csv"),
        ("2014", "d.csv e.csv"),
        ("**/*.csv", "a.csv d.csv e.csv"),
        ("", "a.csv b [1] é+100%.zip d.csv e.csv g.txt"),
        ("missing.csv", ""),
        ("missing/*.csv", ""),
    ];
    for (pattern, expected) in cases {
        assert_eq!(names(storage, root, pattern), expected, "{root}: {pattern}");
    }
}

fn an_upload_appears_whole_or_not_at_all(folder: &Location) {
    for size in [0, 100, 8 << 20, 16 << 20, (16 << 20) + 1] {
        let file = folder.join("upload");
        let bytes: Vec<u8> = (0..size).map(|at| (at % 251) as u8).collect();
        file.write("old").unwrap();
        let abandoned = file.upload(&bytes).unwrap();
        let finished = file.upload(&bytes).unwrap();
        let checksum = finished.checksum();
        drop(abandoned);
        assert_eq!(file.read().unwrap().unwrap(), "old");
        let version = finished.finish().unwrap();
        assert!(
            file.read().unwrap().unwrap() == bytes && file.has_version(version.as_deref()).unwrap()
        );
        assert_eq!(file.checksum().unwrap(), Some(checksum));
        file.write("newer").unwrap();
        assert!(!file.has_version(version.as_deref()).unwrap());
    }
}

fn an_input_that_changes_is_not_read_as_a_mixture(storage: &Storage, folder: &Location) {
    let file = folder.join("changing");
    file.write("0123456789").unwrap();
    let object = storage.open(&file.files().unwrap()[0]).unwrap();
    assert_eq!(object.fetch(3..6).unwrap(), "345");
    file.write("another version").unwrap();
    assert!(
        object.fetch(3..6).unwrap_err().to_string().contains("changed while it was being read")
    );
}

fn over_a_thousand_files_are_listed_and_deleted(folder: &Location) {
    let many = folder.join("many");
    (0..1100).into_par_iter().for_each(|number| many.join(&number.to_string()).write("x").unwrap());
    assert_eq!(many.files().unwrap().len(), 1100);
    let all = folder.descendants().unwrap();
    all.par_iter().for_each(|file| file.delete().unwrap());
    assert!(all.len() > 1100 && folder.descendants().unwrap().is_empty());
    assert!(all[0].delete().is_ok() && all[0].read().unwrap().is_none());
}

fn conforms(root: &str) {
    let storage = Storage::new("/".into(), &Default::default());
    let folder = storage.locate(root).unwrap();
    files_folders_and_globs_find_what_a_person_would_mean(&storage, root);
    an_upload_appears_whole_or_not_at_all(&folder);
    an_input_that_changes_is_not_read_as_a_mixture(&storage, &folder);
    over_a_thousand_files_are_listed_and_deleted(&folder);
}

#[test]
fn local_files_conform() {
    conforms(tempfile::tempdir().unwrap().path().to_str().unwrap());
}

#[test]
#[ignore = "needs a server: set WHERECAST_TEST_STORE to a bucket's URL"]
fn a_bucket_conforms() {
    let bucket =
        std::env::var("WHERECAST_TEST_STORE").expect("WHERECAST_TEST_STORE names a bucket");
    conforms(&format!("{bucket}/conformance-{}", jiff::Timestamp::now().as_millisecond()));
}
