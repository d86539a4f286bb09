//! A page, written once and rendered as HTML or Markdown. All text is escaped here.

use std::fmt::Write;

use crate::text::one_line;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Tone {
    #[default]
    Plain,
    Good,
    Mixed,
    Bad,
}

/// A cell of a table.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub text: String,
    pub tone: Tone,
    /// The name of the figure that the text links to.
    pub figure: Option<String>,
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
}

#[derive(Clone, Debug, Default)]
pub struct Document(pub Vec<Block>);

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#1c2128;background:#fff;max-width:1180px;margin:2em auto;padding:0 1em}\
p,ul{max-width:52em}li{margin:.3em 0}h2{margin-top:2em;border-bottom:1px solid #ccd}a{color:inherit}\
.table{overflow-x:auto;margin:1em 0}table{border-collapse:collapse;font-size:14px;font-variant-numeric:tabular-nums}\
th,td{border:1px solid #d5d9e0;padding:.3em .6em;text-align:left;vertical-align:top}th{background:#f2f4f7}\
small{display:block;color:#4a5260}.Good{background:#e2f4e6}.Mixed{background:#fff4d6}.Bad{background:#fde0dd}\
.figures{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(100%,540px),1fr));gap:1em}\
figure{margin:0;max-width:900px}figure svg{width:100%;height:auto}figure:target{outline:3px solid #f0b429}";

fn html(text: &str) -> String {
    one_line(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn markdown(text: &str) -> String {
    let (text, mut out) = (one_line(text), String::new());
    for (at, c) in text.char_indices() {
        let is_inside_word = text[..at].ends_with(char::is_alphanumeric)
            && text[at + c.len_utf8()..].starts_with(char::is_alphanumeric);
        match c {
            '<' => out += "&lt;",
            '&' => out += "&amp;",
            '_' if is_inside_word => out.push(c),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '#' | '~' | '$' | '>' | '@' => out.extend(['\\', c]),
            _ => out.push(c),
        }
    }
    out.replace("://", "\\://").replace("www.", "www\\.")
}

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

    /// Adds a heading and what `fill` writes under it, unless that is no table and no figure.
    pub fn section(&mut self, level: usize, title: &str, fill: impl FnOnce(&mut Self)) {
        let mut section = Self::default();
        section.heading(level, title);
        fill(&mut section);
        if section.0.iter().any(|block| matches!(block, Block::Table(..) | Block::Figures(_))) {
            self.0.extend(section.0);
        }
    }

    pub fn all_figures(&self) -> impl Iterator<Item = &Figure> {
        self.0.iter().flat_map(|block| if let Block::Figures(figures) = block { &figures[..] } else { &[] })
    }

    /// One file that needs no other.
    pub fn to_html(&self) -> String {
        let title = if let Some(Block::Heading(_, title)) = self.0.first() { title } else { "" };
        let mut out = format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <title>{}</title><style>{STYLE}</style>\n",
            html(title)
        );
        let wrap = |tag: &str, texts: &[String]| {
            texts.iter().map(|text| format!("<{tag}>{}</{tag}>", html(text))).collect::<String>()
        };
        let cell = |entry: &Entry| {
            let link = |name: &String| format!("<a href=\"#{name}\">{}</a>", html(&entry.text));
            let class = if entry.tone == Tone::Plain {
                String::new()
            } else {
                format!(" class=\"{:?}\"", entry.tone)
            };
            format!(
                "<td{class}>{}{}</td>",
                entry.figure.as_ref().map_or_else(|| html(&entry.text), link),
                wrap("small", &entry.details)
            )
        };
        for block in &self.0 {
            _ = match block {
                Block::Heading(level, text) => writeln!(out, "<h{level}>{}</h{level}>", html(text)),
                Block::Paragraph(text) => writeln!(out, "<p>{}</p>", html(text)),
                Block::List(items) => writeln!(out, "<ul>{}</ul>", wrap("li", items)),
                Block::Table(head, rows) => {
                    let rows: String = rows
                        .iter()
                        .map(|row| format!("<tr>{}</tr>\n", row.iter().map(cell).collect::<String>()))
                        .collect();
                    writeln!(
                        out,
                        "<div class=\"table\"><table><tr>{}</tr>\n{rows}</table></div>",
                        wrap("th", head)
                    )
                }
                Block::Figures(figures) => {
                    let one = |Figure { name, title, svg }: &Figure| {
                        format!(
                            "<figure id=\"{name}\" role=\"img\" aria-label=\"{}\">{svg}</figure>\n",
                            html(title)
                        )
                    };
                    writeln!(
                        out,
                        "<div class=\"figures\">{}</div>",
                        figures.iter().map(one).collect::<String>()
                    )
                }
            };
        }
        out + "</html>\n"
    }

    /// `plots` is the path from the page to its figures.
    pub fn to_markdown(&self, plots: &str) -> String {
        let cell = |entry: &Entry| {
            let text = markdown(&entry.text);
            let text = if entry.tone == Tone::Bad { format!("**{text}**") } else { text };
            let text =
                entry.figure.as_ref().map_or(text.clone(), |name| format!("[{text}]({plots}/{name}.svg)"));
            entry.details.iter().fold(text, |text, line| format!("{text}<br>{}", markdown(line)))
        };
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let render = |block: &Block| match block {
            Block::Heading(level, text) => format!("{} {}\n", "#".repeat(*level), markdown(text)),
            Block::Paragraph(text) => markdown(text) + "\n",
            Block::List(items) => items.iter().map(|item| format!("- {}\n", markdown(item))).collect(),
            Block::Table(head, rows) => {
                let top = line(head.iter().map(|name| markdown(name)).collect())
                    + &line(vec!["---".into(); head.len()]);
                rows.iter().fold(top, |table, row| table + &line(row.iter().map(cell).collect()))
            }
            Block::Figures(figures) => figures
                .iter()
                .map(|f| format!("![{}]({plots}/{}.svg)\n", markdown(&f.title), f.name))
                .collect(),
        };
        self.0.iter().map(render).collect::<Vec<_>>().join("\n")
    }
}
