//! Making a plan: each file's layout is inferred, and the file is cut into chunks.

use itertools::Itertools;
use rayon::prelude::*;
use wherecast_crds::Stage;
use wherecast_cube::{DateEvidence, DateOrder, FileLayout, ReadOptions, ShapeLookup};
use wherecast_store::{Error, InputFile, Key, OnProgress, Result, Storage, Workspace, fingerprint};

use crate::duplicates::Duplicates;
use crate::plan::PlanContents;
use crate::{ChunkTask, Geography, Plan, ReadConfig, Source, hive, tracks};

/// This is no setting, because sums are added up chunk by chunk and must not depend on how a run is scaled.
const CHUNK_BYTES: u64 = 256 << 20;
const MAX_ASSUMPTIONS: usize = 3;

/// A plan in the making. The caller may take out files that it need not read.
pub struct Planner<'a> {
    workspace: &'a Workspace,
    source: &'a Source,
    geography: Geography,
    passed_over: Vec<String>,
    /// The files that will be read.
    pub files: Vec<InputFile>,
    /// The order of day and month in files that an earlier run has read.
    pub known_date_order: Option<DateOrder>,
}

impl<'a> Planner<'a> {
    /// Reads the source's shapes, and drops the files whose folders say that they hold nothing for it.
    pub fn new(
        workspace: &'a Workspace,
        source: &'a Source,
        mut files: Vec<InputFile>,
    ) -> Result<Self> {
        let geography = Geography::read(&workspace.storage, source)?;
        let passed_over =
            hive::skip_folders(&workspace.storage, &source.read, &geography, &mut files)?;
        Ok(Self { workspace, source, geography, passed_over, files, known_date_order: None })
    }

    /// Begins a plan of other files, with the source and the shapes of an existing one.
    pub fn like(plan: &'a Plan, files: Vec<InputFile>) -> Result<Self> {
        Ok(Self {
            workspace: &plan.workspace,
            source: &plan.source,
            geography: plan.geography()?,
            passed_over: Vec::new(),
            files,
            known_date_order: None,
        })
    }

    /// Returns the fingerprint of how files are read, leaving out the period.
    ///
    /// It does not depend on the build, so an upgrade does not make an update read its old files again.
    pub fn read_settings(&self) -> String {
        let config = ReadConfig { start: None, end: None, ..self.source.read.clone() };
        fingerprint((config, &self.geography))
    }

    /// Returns the fingerprint of some files, and of the cube that this source makes of them.
    ///
    /// It leaves out the build and the start of the period, so a run, an update and `wherecast cube` agree on it.
    pub fn source_fingerprint(&self, files: &[InputFile]) -> String {
        fingerprint((self.read_settings(), self.source.read.end, &self.source.trace, files))
    }

    /// Makes the plan, and stores it in the cache.
    pub fn plan(self, on_progress: OnProgress) -> Result<Plan> {
        let cache = &self.workspace.cache;
        let shapes = fingerprint(&self.geography);
        let (mut inputs, layouts): (Vec<Key>, Vec<FileLayout>) =
            self.layouts(&shapes, on_progress)?.into_iter().unzip();
        let shown = layouts.iter().filter_map(|layout| match layout.dates {
            DateEvidence::Shown(order, _) => Some(order),
            _ => None,
        });
        let agreed_order = shown.chain(self.known_date_order).all_equal_value().ok();

        let config = &self.source.read;
        let mut chunks = Vec::new();
        let mut passed_over = self.passed_over.clone();
        for (position, (file, layout)) in self.files.iter().zip(&layouts).enumerate() {
            let date_order = date_order(file, layout, config.date_order, agreed_order)?;
            chunks.extend(layout.chunks.iter().map(|chunk| ChunkTask {
                file: position,
                chunk: chunk.clone(),
                date_order,
                key: cache.key(Stage::Preprocess, (config, &shapes, file, chunk, date_order)),
            }));
            passed_over
                .extend(layout.passed_over.iter().map(|why| format!("{}: {why}", file.path)));
        }
        // Where a file's path may name its place, two files with the same rows are no copies.
        let has_places = self.geography.lookup().is_some();
        let with_rows = self.files.iter().zip(&layouts).filter(|(_, it)| !it.chunks.is_empty());
        let compared = with_rows.map(|(file, _)| file).filter(|_| !has_places);
        let duplicates = Duplicates::find(self.workspace, &compared.collect_vec())?;
        inputs.extend(duplicates.keys);

        let contents = PlanContents {
            partials: match &self.source.trace {
                Some(trace) => tracks::partition_keys(cache, trace, &chunks),
                None => chunks.iter().map(|chunk| chunk.key.clone()).collect(),
            },
            assumptions: duplicates
                .warning
                .into_iter()
                .chain(assumptions(&self.files, &layouts))
                .collect(),
            read_settings: self.read_settings(),
            files: self.files,
            chunks,
            passed_over,
            date_order: agreed_order,
        };
        Plan::store(self.workspace, self.source, contents, &self.geography, inputs)
    }

    /// Infers each file's layout, or finds it in the cache. `shapes` is the fingerprint of the geography.
    fn layouts(&self, shapes: &str, on_progress: OnProgress) -> Result<Vec<(Key, FileLayout)>> {
        let Workspace { storage, cache, .. } = self.workspace;
        let options = &self.source.read.options;
        let lookup = self.geography.lookup();
        let layout = |file: &InputFile| {
            let key = cache.key(Stage::Scan, (options, lookup.is_some().then_some(shapes), file));
            let infer = |_: &_| infer_layout(storage, file, options, lookup.as_ref());
            let layout = cache.entry(&key).get_or_compute(infer)?.summary;
            on_progress(1.0 / self.files.len() as f64);
            Ok((key, layout))
        };
        // All are tried before an error is chosen, so that the same input always gives the same message.
        let layouts: Vec<Result<_>> = self.files.par_iter().map(layout).collect();
        layouts.into_iter().collect()
    }
}

/// Takes a first look at a file: its format, its columns, and where it can be cut.
pub fn infer_layout(
    storage: &Storage,
    file: &InputFile,
    options: &ReadOptions,
    lookup: Option<&ShapeLookup>,
) -> Result<FileLayout> {
    FileLayout::infer(&storage.open(file)?, &file.path, options, lookup, CHUNK_BYTES)
        .map_err(|error| Error::in_file(&file.path, error))
}

/// Returns the first few different things that were assumed, each with the first file that it applies to.
fn assumptions(files: &[InputFile], layouts: &[FileLayout]) -> Vec<String> {
    let all = files.iter().zip(layouts).flat_map(|(file, layout)| {
        layout.assumptions.iter().map(move |assumption| (&file.path, assumption))
    });
    let first = all.unique_by(|(_, assumption)| *assumption).take(MAX_ASSUMPTIONS);
    first.map(|(path, assumption)| format!("{path}: {assumption}")).collect()
}

/// Chooses the order of day and month for a file. Its own dates decide. If they cannot, the order that is
/// `given` in the spec does, or else the one that the other files have `agreed` on.
fn date_order(
    file: &InputFile,
    layout: &FileLayout,
    given: Option<DateOrder>,
    agreed: Option<DateOrder>,
) -> Result<Option<DateOrder>> {
    let problem = match &layout.dates {
        DateEvidence::NotNeeded => return Ok(given),
        DateEvidence::Shown(order, _) if given.is_none_or(|given| given == *order) => {
            return Ok(Some(*order));
        }
        DateEvidence::Unclear(_) if given.or(agreed).is_some() => return Ok(given.or(agreed)),
        DateEvidence::Shown(_, date) => {
            format!("`{date}` contradicts input.dateOrder; correct that, or leave it out")
        }
        DateEvidence::Unclear(date) => format!(
            "`{date}` could begin with the day or the month; set input.dateOrder to dayFirst or monthFirst"
        ),
    };
    Err(Error::in_file(&file.path, wherecast_cube::Error::Mistake(problem)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::testing::Fixture;

    const ROWS: &str = "time,lat,lon,fare,tip\n2024-01-01 10:00,40.7,-74.0,9,1\n";

    #[test]
    fn a_chunks_key_follows_its_own_file_and_how_it_is_read_and_nothing_else() {
        let mut fixture = Fixture::new(json!({}));
        let first_key = |fixture: &Fixture| fixture.plan().unwrap().chunks[0].key.clone();
        fixture.write("data/a.csv", ROWS);
        let usual = first_key(&fixture);

        fixture.write("data/b.csv", ROWS);
        fixture.set_spec(
            json!({"horizon": 9, "input": {"paths": ["data/*"], "maxUnreadablePercent": 1}}),
        );
        assert_eq!(first_key(&fixture), usual);

        let summing = |column| json!({"target": {"aggregate": "sum", "column": column}});
        fixture.set_spec(summing("fare"));
        let fares = first_key(&fixture);
        fixture.set_spec(summing("tip"));
        assert!(fares != usual && fares != first_key(&fixture));
    }
}
