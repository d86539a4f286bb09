//! Writing a document into a folder, without touching any file that the harness did not write.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::canvas::SIGNATURE;
use super::document::Document;

pub const README: &str = "README.md";
pub const PLOTS: &str = "plots";

/// The files of one kind of document.
pub struct Pages {
    /// Who writes them, for messages.
    pub author: &'static str,
    pub html: &'static str,
    /// How the title begins. The pages are known by it.
    pub title: &'static str,
    /// Other files, and how each begins.
    pub tables: &'static [(&'static str, &'static str)],
}

pub fn write_file(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

fn is_drawn(path: &Path) -> bool {
    fs::read_to_string(path).is_ok_and(|svg| svg.ends_with(SIGNATURE))
}

impl Pages {
    /// Those of the files that exist, each with whether the harness wrote it.
    fn files(&self, folder: &Path) -> Vec<(PathBuf, bool)> {
        let check = |name: &str, is_ours: &dyn Fn(&str) -> bool| {
            let path = Some(folder.join(name)).filter(|path| path.exists())?;
            let is_ours = fs::read_to_string(&path).is_ok_and(|text| is_ours(&text));
            Some((path, is_ours))
        };
        let pages = [
            check(README, &|text| text.starts_with(&format!("# {}", self.title))),
            check(self.html, &|text| text.contains(&format!("<title>{}", self.title))),
        ];
        let tables = self.tables.iter().map(|(name, start)| check(name, &|text| text.starts_with(start)));
        pages.into_iter().chain(tables).flatten().collect()
    }

    /// Fails if writing would replace somebody else's file.
    pub fn claim(&self, folder: &Path) -> Result<()> {
        for (path, is_ours) in self.files(folder) {
            let name = path.file_name().unwrap_or_default().display();
            ensure!(
                is_ours,
                "{} holds a {name} that no {} wrote; move it, or choose another folder",
                folder.display(),
                self.author
            );
        }
        Ok(())
    }

    /// Deletes what the harness wrote earlier.
    pub fn clear(&self, folder: &Path) -> Result<()> {
        let plots = fs::read_dir(folder.join(PLOTS)).into_iter().flatten().flatten().map(|file| file.path());
        let pages = self.files(folder).into_iter().filter(|file| file.1).map(|file| file.0);
        for path in plots.filter(|path| is_drawn(path)).chain(pages) {
            fs::remove_file(&path).with_context(|| format!("cannot replace {}", path.display()))?;
        }
        Ok(())
    }

    /// Writes `document` as HTML and as Markdown, and its figures as plots.
    pub fn save(&self, folder: &Path, document: &Document) -> Result<()> {
        let plots = folder.join(PLOTS);
        let figures: Vec<_> = document
            .all_figures()
            .into_iter()
            .map(|figure| (plots.join(format!("{}.svg", figure.name)), figure))
            .collect();
        self.claim(folder)?;
        for (path, _) in &figures {
            ensure!(!path.exists() || is_drawn(path), "no {} drew {}; move it", self.author, path.display());
        }
        self.clear(folder)?;
        fs::create_dir_all(&plots).with_context(|| format!("cannot make the folder {}", plots.display()))?;
        figures.iter().try_for_each(|(path, figure)| write_file(path, &figure.svg))?;
        write_file(&folder.join(README), &document.to_markdown(PLOTS))?;
        write_file(&folder.join(self.html), &document.to_html())
    }
}
