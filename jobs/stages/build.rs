//! Works out the code id, a hash of everything that could change what a stage computes.
//!
//! It is a part of every cache key, so work is never reused by a build that might have done it differently.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// These are hashed where they exist. A published crate has no siblings, but then its version pins theirs.
const SOURCES: &[&str] = &[
    "src",
    "Cargo.lock",
    "../../Cargo.lock",
    "../../Cargo.toml",
    "../../crds/src",
    "../core/src",
    "../cube/src",
    "../ingest/src",
    "../lightgbm",
    "../models/src",
    "../report/src",
    "../store/src",
    "Cargo.toml",
];

fn main() -> io::Result<()> {
    let mut hasher = blake3::Hasher::new();
    hasher.update(env!("CARGO_PKG_VERSION").as_bytes());
    for source in SOURCES.iter().map(Path::new).filter(|path| path.exists()) {
        println!("cargo::rerun-if-changed={}", source.display());
        for file in files(source)? {
            hasher.update(file.as_os_str().as_encoded_bytes());
            hasher.update(blake3::hash(&fs::read(&file)?).as_bytes());
        }
    }
    println!("cargo::rustc-env=WHERECAST_CODE_ID={}", &hasher.finalize().to_hex()[..32]);
    Ok(())
}

/// Lists a file, or the files in a folder at any depth, in order. Editors' hidden files are left out.
fn files(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut all = Vec::new();
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            all.extend(files(&entry.path())?);
        }
    }
    all.sort();
    Ok(all)
}
