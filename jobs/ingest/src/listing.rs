//! Which files a source's paths stand for. What runs have written is never taken for input by accident.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use wherecast_crds::{CovariateKind, External, SpecError};
use wherecast_store::output::{Ownership, names};
use wherecast_store::{InputFile, Location, Result, Workspace};

use crate::geography::without_layer;
use crate::tables::{self, Listed};
use crate::{ExternalFiles, Source, Sources, companions};

/// Specs and notes often lie among the data, and have these endings.
const NOT_DATA: [&str; 3] = [".yaml", ".yml", ".md"];

/// The files of one source.
#[derive(Clone, Default)]
pub struct Listing {
    /// The files, in the order of their paths.
    pub files: Vec<InputFile>,
    /// For each output that the paths reach into, the names in it that were skipped.
    skipped: BTreeMap<String, BTreeSet<String>>,
}

impl Sources {
    /// Lists the files of events. The tables of covariates and of forecasts may lie among them, and are left out.
    pub fn list_events(&self, workspace: &Workspace) -> Result<Listing> {
        let mut events = self.list(workspace, &self.events)?;
        let all = self.covariates.iter().chain(self.scenarios.iter().map(|it| &it.covariate));
        let mut listed =
            self.list_external(workspace)?.into_iter().map(|it| it.files).collect_vec();
        for covariate in all.filter(|each| each.kind != CovariateKind::Stream) {
            let tables = self.list(workspace, &covariate.source);
            listed.push(tables.map_err(|error| error.in_covariate(&covariate.name))?.files);
        }
        for tables in listed {
            if !events.files.iter().all(|file| tables.contains(file)) {
                events.files.retain(|file| !tables.contains(file));
            }
        }
        Ok(events)
    }

    /// Lists the files of each external model.
    pub fn list_external(&self, workspace: &Workspace) -> Result<Vec<ExternalFiles>> {
        let list = |(index, model): (usize, &External)| {
            let path = (format!("spec.models.external[{index}].path"), &model.path);
            let files = self.list_paths(workspace, [path].into_iter())?.files;
            Ok(ExternalFiles { name: model.name.clone(), files })
        };
        self.external.iter().enumerate().map(list).collect()
    }

    /// Lists the files of one of the sources.
    ///
    /// # Errors
    /// `InvalidSpec` if a path matches no file, or names a result that the run would replace.
    pub fn list(&self, workspace: &Workspace, source: &Source) -> Result<Listing> {
        let fields = (0..).map(|index| format!("{}.paths[{index}]", source.field));
        self.list_paths(workspace, fields.zip(&source.paths))
    }

    /// Lists all the files that are read for the `path` in one `field` of the spec.
    pub fn files_behind(
        &self,
        workspace: &Workspace,
        field: &str,
        path: &str,
    ) -> Result<Vec<InputFile>> {
        let is_shapes = self.shape_files.iter().any(|shapes| shapes == path);
        let is_named_whole = !is_shapes || workspace.storage.locate(path)?.exists()?;
        let path = if is_named_whole { path } else { without_layer(path).0 }.to_owned();
        let mut files = self.list_paths(workspace, [(field.to_owned(), &path)].into_iter())?.files;
        for file in files.clone() {
            files.extend(companions::read_with(&workspace.storage, &file, &BTreeMap::new())?);
        }
        Ok(files)
    }

    /// Lists some paths, each of which comes with its field in the spec.
    fn list_paths<'a>(
        &self,
        workspace: &Workspace,
        paths: impl Iterator<Item = (String, &'a String)>,
    ) -> Result<Listing> {
        let shape_files = self.shape_files.iter().flat_map(|path| [path, without_layer(path).0]);
        let shape_files = shape_files.map(|path| workspace.storage.locate(path));
        let shape_files: Vec<Location> = shape_files.collect::<Result<_>>()?;
        let mut listing = Listing::default();
        let mut indexed = Vec::new();
        for (field, path) in paths {
            let pattern = workspace.storage.locate(path)?;
            let mut files = pattern.files_except(&mut |location| {
                let internal = names::internal_folder(location);
                internal.iter().for_each(|folder| listing.skip(folder));
                internal.is_some() || shape_files.contains(location)
            })?;
            files.retain(|file| !NOT_DATA.iter().any(|ending| file.path.ends_with(ending)));
            let locate = |file: InputFile| Ok((workspace.storage.locate(&file.path)?, file));
            let files = files.into_iter().map(locate).collect::<Result<_>>()?;
            let files = listing.without_results(workspace, &pattern, &field, files)?;
            let files = tables::current_files(&workspace.storage, &pattern, files)?;
            if files.is_empty() {
                let notes = listing.notes().map(|note| format!(" ({note})")).join("");
                let problem = format!("no file matches {pattern}{notes}; check the path");
                return Err(SpecError::new(field, problem).into());
            }
            for (location, file) in files {
                match names::index_folder(&location)
                    .filter(|index| pattern.names_below(index).is_none())
                {
                    Some(index) => indexed.push((index, file)),
                    None => listing.files.push(file),
                }
            }
        }
        // An index repeats the events of other files. Unless a path names it, it counts only where
        // there are none.
        if listing.files.is_empty() {
            listing.files.extend(indexed.into_iter().map(|(_, file)| file));
        } else {
            indexed.iter().for_each(|(index, _)| listing.skip(index));
        }
        listing.files.sort();
        listing.files.dedup_by(|a, b| a.path == b.path);
        let named = shape_files.iter().map(Location::to_string).collect_vec();
        companions::fold(&workspace.storage, &mut listing.files, named.iter())?;
        Ok(listing)
    }
}

impl Listing {
    /// Describes what was skipped because a run wrote it.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.skipped.iter().map(|(output, names)| {
            format!(
                "passed over what Wherecast has written in {output}: {}",
                names.iter().join(", ")
            )
        })
    }

    fn skip(&mut self, location: &Location) {
        let output = location.ancestor(1).to_string();
        self.skipped.entry(output).or_default().insert(location.name().into());
    }

    /// Takes out the results of any run, unless the pattern asks for them by name.
    fn without_results(
        &mut self,
        workspace: &Workspace,
        pattern: &Location,
        field: &str,
        files: Vec<Listed>,
    ) -> Result<Vec<Listed>> {
        let mut kept = Vec::new();
        let mut results = ResultFinder::default();
        for (location, file) in files {
            if !results.is_result(&location)? {
                kept.push((location, file));
            } else if location.name() != pattern.name() {
                self.skip(&location);
            } else if [&workspace.output, &workspace.root].contains(&&location.ancestor(1)) {
                let problem = format!(
                    "{location} is a result that this run would replace; choose another output.path"
                );
                return Err(SpecError::new(field, problem).into());
            } else {
                kept.push((location, file));
            }
        }
        Ok(kept)
    }
}

/// Tells results from users' files of the same name, reading each folder's manifest at most once.
#[derive(Default)]
struct ResultFinder {
    by_folder: BTreeMap<String, Ownership>,
}

impl ResultFinder {
    fn is_result(&mut self, file: &Location) -> Result<bool> {
        let name = file.name();
        let may_be_result = name == names::MANIFEST || names::results().any(|own| own == name);
        if !may_be_result || file.is_web() {
            return Ok(false);
        }
        let folder = file.ancestor(1);
        let address = folder.to_string();
        if !self.by_folder.contains_key(&address) {
            self.by_folder.insert(address.clone(), Ownership::load(&folder)?);
        }
        Ok(self.by_folder[&address].includes(name))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use wherecast_store::fingerprint;

    use crate::testing::Fixture;

    /// Lists a path in a folder that holds events, a user's own `models`, and what earlier runs wrote.
    fn list(path: &str) -> Result<(String, String), String> {
        let fixture = Fixture::new(json!({"input": {"paths": [path]}}));
        let hash = fingerprint(());
        let manifest = json!({"wherecastVersion": "1", "files": ["forecast.parquet"]}).to_string();
        for output in ["out", "other"] {
            fixture.write(&format!("{output}/manifest.json"), &manifest);
            fixture.write(&format!("{output}/forecast.parquet"), "");
            fixture.write(&format!("{output}/work/glm/{hash}/done.json"), "");
            fixture.write(&format!("{output}/index/month=2024-01/{hash}-0.parquet"), "");
        }
        for name in ["a.csv", "out/totals.parquet", "out/models/b.csv"] {
            fixture.write(name, "");
        }
        let listing = fixture.sources.list_events(&fixture.workspace);
        let listing = listing.map_err(|error| error.to_string())?;
        let names = listing.files.iter().map(|file| file.path.rsplit(['/', '-']).next().unwrap());
        Ok((names.collect::<Vec<_>>().join(" "), listing.notes().collect()))
    }

    #[test]
    fn only_what_a_run_wrote_is_skipped_and_all_of_it_is_named() {
        let (files, notes) = list(".").unwrap();
        assert_eq!(files, "a.csv b.csv totals.parquet");
        assert_eq!(notes.matches(": forecast.parquet, index, manifest.json, work").count(), 2);
    }

    #[test]
    fn an_index_or_another_outputs_result_is_read_when_it_is_named() {
        assert_eq!(list("out/index").unwrap().0, "0.parquet");
        assert_eq!(list("other/forecast.parquet").unwrap().0, "forecast.parquet");
        assert!(list("out/forecast.parquet").unwrap_err().contains("this run would replace"));
    }
}
