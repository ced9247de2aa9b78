//! Finds LightGBM's source in the `lightgbm3-sys` crate, and patches a copy of it.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use crate::Result;

const CRATE: &str = "lightgbm3-sys";
/// This version holds LightGBM 4.7.0. It must be the one that the workspace's manifest pins.
pub(crate) const CRATE_VERSION: &str = "1.0.11";

/// A replacement of text that occurs exactly once in a file.
#[derive(Hash)]
pub(crate) struct Patch {
    file: &'static str,
    old: &'static str,
    new: &'static str,
}

const LOG: &str = "include/LightGBM/utils/log.h";
const OPENMP: &str = "include/LightGBM/utils/openmp_wrapper.h";

/// The patches change how LightGBM reports, and nothing that it computes.
pub(crate) const PATCHES: [Patch; 5] = [
    // LightGBM's log callback holds for one thread only, and never gets a fatal error. So every line
    // goes to a function in `src/log.rs`.
    Patch {
        file: LOG,
        old: "enum class LogLevel",
        new: r#"extern "C" void wherecast_lightgbm_log(int level, const char *line);
enum class LogLevel"#,
    },
    Patch {
        file: LOG,
        old: r#"fprintf(stderr, "[LightGBM] [Fatal] %s\n", str_buf);
    fflush(stderr);"#,
        new: "wherecast_lightgbm_log(static_cast<int>(LogLevel::Fatal), str_buf);",
    },
    Patch {
        file: LOG,
        old: r#" printf("[LightGBM] [%s] ", level_str);
        vprintf(format, val);
        printf("\n");
        fflush(stdout);"#,
        new: " char line[1024];
        vsnprintf(line, sizeof line, format, val);
        wherecast_lightgbm_log(static_cast<int>(level), line);",
    },
    // An error in a parallel loop reaches the caller, who need not see it as a warning too.
    Patch { file: OPENMP, old: "Log::Warning(ex.what());", new: "" },
    // Such an error would be thrown a second time by a destructor, which ends the process.
    Patch {
        file: OPENMP,
        old: "std::rethrow_exception(ex_ptr_);",
        new: "std::exception_ptr error = ex_ptr_;
      ex_ptr_ = nullptr;
      std::rethrow_exception(error);",
    },
];

/// Copies the source into a new folder, since CMake writes beside it, and applies the patches.
pub(crate) fn copy_patched(destination: &Path) -> Result<()> {
    let package = match find_unpacked() {
        Some(package) => package,
        None => download()?,
    };
    copy_folder(&package.join("lightgbm"), destination)?;
    for Patch { file, old, new } in PATCHES {
        let path = destination.join(file);
        let text = fs::read_to_string(&path)?.replace("\r\n", "\n");
        if text.matches(old).count() != 1 {
            return Err(format!("LightGBM's {file} should hold this once: {old}").into());
        }
        fs::write(path, text.replace(old, new))?;
    }
    Ok(())
}

/// Looks for the crate among those that Cargo has unpacked, which needs no network.
fn find_unpacked() -> Option<PathBuf> {
    let registries = Path::new(&env::var_os("CARGO_HOME")?).join("registry/src");
    let package = |registry: fs::DirEntry| registry.path().join(format!("{CRATE}-{CRATE_VERSION}"));
    // Cargo writes this file last.
    let is_whole = |package: &PathBuf| package.join(".cargo-ok").exists();
    fs::read_dir(registries).ok()?.flatten().map(package).find(is_whole)
}

/// Asks Cargo for the crate's folder. Cargo downloads the crate unless it is fetched or vendored, and
/// checks it against the lock file. The build that runs this script holds no lock that prevents that.
fn download() -> Result<PathBuf> {
    let output = Command::new(env::var("CARGO")?)
        .args(["metadata", "--locked", "--format-version=1"])
        .stderr(Stdio::inherit())
        .output()?;
    if !output.status.success() {
        return Err("LightGBM's source is missing. Run `cargo fetch` while online.".into());
    }
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let mut packages = metadata["packages"].as_array().into_iter().flatten();
    let folder = packages
        .find(|package| package["name"] == CRATE && package["version"] == CRATE_VERSION)
        .and_then(|package| Path::new(package["manifest_path"].as_str()?).parent())
        .ok_or(format!("Cargo.lock should hold {CRATE} {CRATE_VERSION}"))?;
    Ok(folder.to_owned())
}

fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let copy = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &copy)?;
        } else {
            // `fs::copy` would keep the permissions of a source that is read-only.
            fs::write(copy, fs::read(entry.path())?)?;
        }
    }
    Ok(())
}
