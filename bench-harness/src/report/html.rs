//! A document as one HTML file that needs no other.

use super::document::{Block, Document, Entry, Figure, Tone, anchor, with_exponents};
use crate::text::one_line;

fn escape(text: &str) -> String {
    one_line(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Each of the `texts` in an element of its own.
fn each(tag: &str, attributes: &str, texts: &[String]) -> String {
    texts.iter().map(|text| format!("<{tag}{attributes}>{}</{tag}>", escape(text))).collect()
}

fn cell(entry: &Entry) -> String {
    let text = escape(&entry.text);
    let text = entry.figure.as_ref().map_or(text.clone(), |name| format!("<a href=\"#{name}\">{text}</a>"));
    let class =
        if entry.tone == Tone::Plain { String::new() } else { format!(" class=\"{:?}\"", entry.tone) };
    let aside = if entry.aside.is_empty() {
        String::new()
    } else {
        format!(" <small>{}</small>", escape(&entry.aside))
    };
    format!("<td{class}>{text}{aside}{}</td>", each("small", " class=\"line\"", &entry.details))
}

fn table(class: &str, head: &[String], rows: &[Vec<Entry>]) -> String {
    let rows: String =
        rows.iter().map(|row| format!("<tr>{}</tr>\n", row.iter().map(cell).collect::<String>())).collect();
    format!("<div class=\"{class}\"><table><tr>{}</tr>\n{rows}</table></div>", each("th", "", head))
}

impl Document {
    pub fn to_html(&self) -> String {
        let title = if let Some(Block::Heading(_, title)) = self.0.first() { title } else { "" };
        format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <title>{}</title><style>{}</style>\n{}</html>\n",
            escape(title),
            include_str!("report.css"),
            self.html_body()
        )
    }

    fn html_body(&self) -> String {
        let figure = |Figure { name, title, svg }: &Figure| {
            format!("<figure id=\"{name}\" role=\"img\" aria-label=\"{}\">{svg}</figure>\n", escape(title))
        };
        let item = |title: &str| format!("<li><a href=\"#{}\">{}</a></li>", anchor(title), escape(title));
        let render = |block: &Block| match block {
            Block::Heading(level, text) => {
                format!("<h{level} id=\"{}\">{}</h{level}>", anchor(text), escape(text))
            }
            Block::Paragraph(text) => format!("<p>{}</p>", escape(text)),
            Block::List(items) => format!("<ul>{}</ul>", each("li", "", items)),
            Block::Table(head, rows) => table("table", head, rows),
            Block::Grid(head, rows) => with_exponents(&table("grid", head, rows)),
            Block::Figures(figures) => {
                format!("<div class=\"figures\">{}</div>", figures.iter().map(figure).collect::<String>())
            }
            Block::Link(text, address) => {
                format!("<p><a href=\"{}\">{}</a></p>", escape(address), escape(text))
            }
            // A link to a place inside a closed section opens it.
            Block::Fold(title, section) => format!(
                "<details><summary>{}</summary><div id=\"{}\" style=\"scroll-margin:3em\">\n{}</div></details>",
                escape(title),
                anchor(title),
                section.html_body()
            ),
            Block::Contents => format!(
                "<nav><h2>Contents</h2><ul>{}</ul></nav>",
                self.titles().map(item).collect::<String>()
            ),
        };
        self.0.iter().map(|block| render(block) + "\n").collect()
    }
}
