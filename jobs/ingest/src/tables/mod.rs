//! Folders that are tables, whose log says which of their Parquet files still count.

mod delta;

use itertools::Itertools;
use rayon::prelude::*;
use wherecast_store::{ErrorKind, InputFile, Location, Result, Storage};

/// Narrows the files that a path has matched to the current snapshot of any Delta table among
/// them. It adds a warning to `notes` for each table whose snapshots it cannot read.
pub(crate) fn current_files(
    storage: &Storage,
    pattern: &Location,
    files: Vec<InputFile>,
    notes: &mut Vec<String>,
) -> Result<Vec<InputFile>> {
    let mut all = Vec::new();
    let mut in_folders = Vec::new();
    for file in files {
        let location = storage.locate(&file.path)?;
        // A file that is named by itself is read as it is.
        if file.path.ends_with(".parquet") && location != *pattern {
            in_folders.push((table_folder(&location), file));
        } else {
            all.push(file);
        }
    }
    let groups = in_folders.into_iter().into_group_map_by(|(folder, _)| folder.to_string());
    let groups = groups.into_iter().sorted_by(|a, b| a.0.cmp(&b.0)).collect_vec();
    let narrow = |(_, group): (String, Vec<(Location, InputFile)>)| -> Result<_> {
        let folder = group[0].0.clone();
        let files = group.into_iter().map(|(_, file)| file).collect();
        let log = names_if_allowed(&folder.join(delta::LOG))?;
        match delta::Snapshot::read(&folder, &log)? {
            Some(snapshot) => Ok((snapshot.select(storage, pattern, files)?, None)),
            None => Ok((files, iceberg_warning(&folder)?)),
        }
    };
    for result in groups.into_par_iter().map(narrow).collect::<Vec<_>>() {
        let (files, warning) = result?;
        all.extend(files);
        notes.extend(warning);
    }
    Ok(all)
}

/// Returns the folder above a file's partitions. Those are named `key=value`, or by two random
/// letters and digits.
fn table_folder(file: &Location) -> Location {
    let names = file.names();
    let is_partition = |name: &&&str| name.contains('=') || name.len() == 2;
    file.ancestor(1 + names.iter().rev().skip(1).take_while(is_partition).count())
}

fn iceberg_warning(folder: &Location) -> Result<Option<String>> {
    if folder.name() != "data" {
        return Ok(None);
    }
    let table = folder.ancestor(1);
    let metadata = names_if_allowed(&table.join("metadata"))?;
    Ok(metadata.iter().any(|name| name.ends_with(".metadata.json")).then(|| {
        format!(
            "{table} is an Iceberg table, whose snapshots are not read; rows that it has deleted or rewritten count too, so export it as Parquet unless it only grows"
        )
    }))
}

/// Lists a folder's files. Rights may end at the files that the spec names, and then it has none.
fn names_if_allowed(folder: &Location) -> Result<Vec<String>> {
    match folder.file_names() {
        Err(error) if error.kind() == ErrorKind::InvalidInput => Ok(Vec::new()),
        names => names,
    }
}
