//! An HTML page that needs no other file and runs no script.

use super::super::outcome::Failure;
use super::super::text::escaped;
use super::chart::Figure;
use super::table::Table;

/// Every piece of text is escaped on its way in.
pub struct Page(String);

impl Page {
    pub fn new(title: &str, subtitle: &str) -> Self {
        let (title, subtitle) = (escaped(title), escaped(subtitle));
        let style = include_str!("style.css");
        Self(format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n\
             <h1>{title}</h1>\n<p>{subtitle}</p>\n"
        ))
    }

    pub fn section(&mut self, heading: &str, explanation: &str) {
        self.0 += &format!("<h2>{}</h2>\n<p>{}</p>\n", escaped(heading), escaped(explanation));
    }

    pub fn warning(&mut self, text: &str) {
        self.0 += &format!("<p class=\"warning\">{}</p>\n", escaped(text));
    }

    pub fn list(&mut self, items: &[String]) {
        let items: String =
            items.iter().map(|item| format!("<li>{}</li>\n", escaped(item))).collect();
        self.0 += &format!("<div class=\"card\"><ul>\n{items}</ul></div>\n");
    }

    pub fn facts(&mut self, facts: &[(&str, String)]) {
        let fact = |(name, value): &(&str, String)| {
            format!("<div><dt>{}</dt><dd>{}</dd></div>\n", escaped(name), escaped(value))
        };
        self.0 +=
            &format!("<dl class=\"card\">\n{}</dl>\n", facts.iter().map(fact).collect::<String>());
    }

    pub fn table(&mut self, table: &Table) {
        self.0 += &format!("<div class=\"card\">{}</div>\n", table.to_html());
    }

    pub fn figure(&mut self, figure: &Figure) -> Result<(), Failure> {
        self.0 += &format!("<figure class=\"card\">{}</figure>\n", figure.to_svg()?);
        Ok(())
    }

    pub fn finish(self) -> String {
        self.0 + "</body>\n</html>\n"
    }
}
