//! A document as Markdown.

use super::document::{Block, Document, Entry, Tone, anchor, with_exponents};
use crate::text::one_line;

fn escape(text: &str) -> String {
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
    /// `plots` is the path from the page to its figures.
    pub fn to_markdown(&self, plots: &str) -> String {
        let cell = |entry: &Entry| {
            let text = escape(&entry.text);
            let text =
                if matches!(entry.tone, Tone::Bad | Tone::Winner) { format!("**{text}**") } else { text };
            let text =
                entry.figure.as_ref().map_or(text.clone(), |name| format!("[{text}]({plots}/{name}.svg)"));
            let text = if entry.aside.is_empty() { text } else { format!("{text} {}", escape(&entry.aside)) };
            entry.details.iter().fold(text, |text, line| format!("{text}<br>{}", escape(line)))
        };
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let render = |block: &Block| match block {
            Block::Heading(level, text) => format!("{} {}\n", "#".repeat(*level), escape(text)),
            Block::Paragraph(text) => escape(text) + "\n",
            Block::List(items) => items.iter().map(|item| format!("- {}\n", escape(item))).collect(),
            Block::Table(head, rows) | Block::Grid(head, rows) => {
                let top = line(head.iter().map(|name| escape(name)).collect())
                    + &line(vec!["---".into(); head.len()]);
                let table = rows.iter().fold(top, |table, row| table + &line(row.iter().map(cell).collect()));
                if matches!(block, Block::Grid(..)) { with_exponents(&table) } else { table }
            }
            Block::Figures(figures) => {
                figures.iter().map(|f| format!("![{}]({plots}/{}.svg)\n", escape(&f.title), f.name)).collect()
            }
            Block::Link(text, address) => format!("[{}](<{address}>)\n", escape(text)),
            Block::Fold(title, section) => {
                format!(
                    "## {}\n\n<details><summary>Show</summary>\n\n{}\n</details>\n",
                    escape(title),
                    section.to_markdown(plots)
                )
            }
            Block::Contents => {
                self.titles().map(|title| format!("- [{}](#{})\n", escape(title), anchor(title))).collect()
            }
        };
        self.0.iter().map(render).collect::<Vec<_>>().join("\n")
    }
}
