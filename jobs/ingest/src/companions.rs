//! Shapefiles among the files of a listing. Each is several files, for which its `.shp` stands.

use std::collections::{BTreeMap, BTreeSet};

use wherecast_cube::shapefile_companions;
use wherecast_store::{InputFile, Result, Storage};

/// Takes the companions of Shapefiles out of some files, and out of those that are `named` elsewhere.
/// A Shapefile's version then changes with that of any file that is read with it.
pub(crate) fn fold<'a>(
    storage: &Storage,
    files: &mut Vec<InputFile>,
    named: impl Iterator<Item = &'a String>,
) -> Result<()> {
    let paths = |file: &InputFile| shapefile_companions(&file.path);
    let all = files.iter().flat_map(paths).chain(named.flat_map(|path| shapefile_companions(path)));
    let companions: BTreeSet<String> = all.map(|(path, _)| path).collect();
    let listed = files.extract_if(.., |file| companions.contains(&file.path.to_lowercase()));
    let listed: BTreeMap<String, InputFile> =
        listed.map(|file| (file.path.to_lowercase(), file)).collect();
    for file in files {
        let read_with_it = read_with(storage, file, &listed)?;
        if !read_with_it.is_empty() {
            file.depend_on(&read_with_it);
        }
    }
    Ok(())
}

/// Returns the companions that are read with a file. Those that are not `listed` are looked up.
pub(crate) fn read_with(
    storage: &Storage,
    file: &InputFile,
    listed: &BTreeMap<String, InputFile>,
) -> Result<Vec<InputFile>> {
    let mut companions = Vec::new();
    for (path, _) in shapefile_companions(&file.path).into_iter().filter(|(_, is_read)| *is_read) {
        let extension = path.rsplit('.').next().unwrap_or_default();
        companions.extend(match listed.get(&path) {
            Some(companion) => Some(companion.clone()),
            None => storage.locate(&file.path)?.companion(extension)?,
        });
    }
    Ok(companions)
}
