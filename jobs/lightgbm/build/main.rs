//! Builds LightGBM's static library once for all profiles and target folders, and links it.
//!
//! The build takes minutes, so the library is kept in the user's cache. Its folder is named after
//! everything that decides its contents: the source, the target, the compiler and the flags.

mod source;

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, SystemTime};
use std::{env, io};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const LIBRARY: &str = "lib_lightgbm.a";
const CMAKE_PROFILE: &str = "Release";
const CMAKE_OPTIONS: [(&str, &str); 3] =
    [("BUILD_STATIC_LIB", "ON"), ("BUILD_CLI", "OFF"), ("INSTALL_HEADERS", "OFF")];

fn main() -> Result<()> {
    let name = build_name()?;
    let entry = match user_cache().map(|cache| CacheEntry::lock(&cache, &name)) {
        Some(Ok(entry)) => entry,
        _ => CacheEntry::lock(Path::new(&env::var("OUT_DIR")?), &name)?,
    };
    let library = entry.folder.join(LIBRARY);
    if !library.exists() {
        build(&entry.folder)?;
    }
    // Cargo also runs this script again if the file is gone.
    println!("cargo::rerun-if-changed={}", library.display());

    println!("cargo::rerun-if-changed=src/network.cpp");
    cc::Build::new().cpp(true).std("c++17").file("src/network.cpp").try_compile("network")?;

    println!("cargo::rustc-link-search=native={}", entry.folder.display());
    println!("cargo::rustc-link-lib=static=_lightgbm");
    link_runtimes()
}

/// A folder for one build of the library, which no other process writes while this value lives.
struct CacheEntry {
    folder: PathBuf,
    _lock: File,
}

impl CacheEntry {
    /// Waits for any build that is under way in the folder. Fails if the folder cannot be written.
    fn lock(cache: &Path, name: &str) -> io::Result<Self> {
        let folder = cache.join(name);
        fs::create_dir_all(&folder)?;
        let lock = File::create(folder.join("lock"))?;
        lock.lock()?;
        Ok(Self { folder, _lock: lock })
    }
}

fn user_cache() -> Option<PathBuf> {
    let folder = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")))?;
    Some(cache.join("wherecast/lightgbm"))
}

/// Returns a name that differs between any two builds that could give different libraries.
fn build_name() -> Result<String> {
    let mut hasher = DefaultHasher::new();
    (source::PATCHES, CMAKE_PROFILE, CMAKE_OPTIONS).hash(&mut hasher);
    // The `cmake` crate finds the compiler in the same way, so Cargo's profile plays no part.
    let compiler =
        cc::Build::new().cpp(true).opt_level(0).debug(false).warnings(false).try_get_compiler()?;
    let version = Command::new(compiler.path()).arg("--version").output().map_err(|error| {
        format!("LightGBM needs a C++ compiler, but {:?} does not run: {error}", compiler.path())
    })?;
    (version.stdout, compiler.args()).hash(&mut hasher);
    println!("cargo::rerun-if-env-changed=CMAKE_TOOLCHAIN_FILE");
    env::var_os("CMAKE_TOOLCHAIN_FILE").hash(&mut hasher);
    Ok(format!("{}-{}-{:016x}", source::CRATE_VERSION, env::var("TARGET")?, hasher.finish()))
}

/// Builds the library in a scratch folder, and moves it into `folder` only when it is whole.
fn build(folder: &Path) -> Result<()> {
    let scratch = folder.join("scratch");
    if scratch.exists() {
        fs::remove_dir_all(&scratch)?;
    }
    let source = scratch.join("source");
    source::copy_patched(&source)?;

    let mut cmake = cmake::Config::new(&source);
    for (option, value) in CMAKE_OPTIONS {
        cmake.define(option, value);
    }
    let built = cmake.profile(CMAKE_PROFILE).out_dir(&scratch).build().join("lib").join(LIBRARY);

    let file = File::options().write(true).open(&built)?;
    // Cargo would take a file that is newer than the start of this script for a change.
    file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(1))?;
    file.sync_all()?;
    fs::rename(built, folder.join(LIBRARY))?;
    Ok(fs::remove_dir_all(scratch)?)
}

/// Links the runtimes of C++ and OpenMP.
fn link_runtimes() -> Result<()> {
    if env::var("CARGO_CFG_TARGET_VENDOR")? == "apple" {
        let is_arm = env::var("CARGO_CFG_TARGET_ARCH")? == "aarch64";
        let homebrew = if is_arm { "/opt/homebrew" } else { "/usr/local" };
        println!("cargo::rustc-link-search={homebrew}/opt/libomp/lib");
        println!("cargo::rustc-link-lib=c++");
        println!("cargo::rustc-link-lib=omp");
    } else {
        println!("cargo::rustc-link-lib=stdc++");
        println!("cargo::rustc-link-lib=gomp");
    }
    Ok(())
}
