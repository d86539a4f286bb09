//! A page, written once. `html` and `markdown` render it, and escape all its text.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Tone {
    #[default]
    Plain,
    Good,
    Mixed,
    Bad,
    /// The best value of its row.
    Winner,
}

/// A cell of a table.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub text: String,
    pub tone: Tone,
    /// The name of the figure that the text links to.
    pub figure: Option<String>,
    /// Smaller text after it.
    pub aside: String,
    /// Smaller lines below the text.
    pub details: Vec<String>,
}

impl<S: Into<String>> From<S> for Entry {
    fn from(text: S) -> Self {
        Self { text: text.into(), ..Self::default() }
    }
}

impl Entry {
    pub fn toned(text: impl Into<String>, tone: Tone) -> Self {
        Self { tone, ..Self::from(text) }
    }
}

#[derive(Clone, Debug)]
pub struct Figure {
    /// The file's name without `.svg`. Never taken from the user's data.
    pub name: String,
    pub title: String,
    pub svg: String,
}

#[derive(Clone, Debug)]
pub enum Block {
    Heading(usize, String),
    Paragraph(String),
    List(Vec<String>),
    Table(Vec<String>, Vec<Vec<Entry>>),
    Figures(Vec<Figure>),
    /// A table that fits any screen, at the price of narrow columns. `^k` and `^(k-1)` are exponents in it.
    Grid(Vec<String>, Vec<Vec<Entry>>),
    /// Text, and where it leads. Neither comes from the user's data.
    Link(String, String),
    /// A section that starts closed.
    Fold(String, Document),
    /// Links to the sections that follow.
    Contents,
}

#[derive(Clone, Debug, Default)]
pub struct Document(pub Vec<Block>);

impl Document {
    pub fn heading(&mut self, level: usize, text: &str) {
        self.0.push(Block::Heading(level, text.into()));
    }

    pub fn paragraph(&mut self, text: impl Into<String>) {
        self.0.push(Block::Paragraph(text.into()));
    }

    pub fn list(&mut self, items: Vec<String>) {
        self.0.extend((!items.is_empty()).then_some(Block::List(items)));
    }

    pub fn table(&mut self, head: &[&str], rows: Vec<Vec<Entry>>) {
        self.0.extend(
            (!rows.is_empty()).then(|| Block::Table(head.iter().map(|&name| name.into()).collect(), rows)),
        );
    }

    pub fn figures(&mut self, figures: Vec<Figure>) {
        self.0.extend((!figures.is_empty()).then_some(Block::Figures(figures)));
    }

    /// Adds a heading and what `fill` writes under it, unless that has no table, figure or list.
    pub fn section(&mut self, level: usize, title: &str, fill: impl FnOnce(&mut Self)) {
        let mut section = Self::default();
        section.heading(level, title);
        fill(&mut section);
        if section
            .0
            .iter()
            .any(|block| matches!(block, Block::Table(..) | Block::Figures(_) | Block::List(_)))
        {
            self.0.extend(section.0);
        }
    }

    /// Like [`section`](Self::section), but closed until the reader opens it.
    pub fn fold(&mut self, title: &str, fill: impl FnOnce(&mut Self)) {
        let mut section = Self::default();
        section.section(2, title, fill);
        self.0
            .extend((!section.0.is_empty()).then(|| Block::Fold(title.into(), Self(section.0.split_off(1)))));
    }

    pub fn link(&mut self, text: &str, address: &str) {
        self.0.push(Block::Link(text.into(), address.into()));
    }

    pub fn contents(&mut self) {
        self.0.push(Block::Contents);
    }

    pub fn all_figures(&self) -> Vec<&Figure> {
        let mut all = Vec::new();
        for block in &self.0 {
            match block {
                Block::Figures(figures) => all.extend(figures),
                Block::Fold(_, section) => all.extend(section.all_figures()),
                _ => {}
            }
        }
        all
    }

    /// The titles of the sections.
    pub fn titles(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|block| match block {
            Block::Heading(2, title) | Block::Fold(title, _) => Some(title.as_str()),
            _ => None,
        })
    }
}

/// A title as the name of a place in the page.
pub fn anchor(title: &str) -> String {
    title.to_lowercase().replace(' ', "-").replace(|c: char| !c.is_alphanumeric() && c != '-', "")
}

/// Escaped text with its exponents, `^k` and `^(k-1)`, in HTML, which Markdown takes too.
pub fn with_exponents(text: &str) -> String {
    let mut parts = text.split('^');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| {
        let bracketed = part.strip_prefix('(').and_then(|part| part.split_once(')'));
        let (exponent, rest) =
            bracketed.unwrap_or_else(|| part.split_at(part.find(' ').unwrap_or(part.len())));
        format!("{text}<sup>{}</sup>{rest}", exponent.replace('-', "−"))
    })
}

#[test]
fn exponents() {
    assert_eq!(with_exponents("O(n^(1-1/k) log^k n)"), "O(n<sup>1−1/k</sup> log<sup>k</sup> n)");
}
