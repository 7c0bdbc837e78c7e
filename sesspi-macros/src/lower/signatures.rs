//! A process's signature as text, which is how it reaches another block.
//!
//! ```text
//! fn sp 2 &        the sort of each generic, how many have names, and `&` if the result may borrow
//! _ lent R (2 c _  where the channels are, in each parameter and then in the result
//! ```
//!
//! A blank line, a title and a table follow for each channel.

use super::callees::Callee;
use super::form::Form;
use crate::guesses::Fallible;
use crate::parse::Import;
use crate::source::name_of;
use crate::types::Types;
use sesspi_core::compiler::{Declared, Sort};

const SORTS: [(Sort, char); 3] =
    [(Sort::Session, 's'), (Sort::Payload, 'p'), (Sort::Constant, 'c')];
const WRAPPERS: [(Fallible, &str); 3] =
    [(Fallible::Result, "R"), (Fallible::Option, "O"), (Fallible::Unknown, "U")];

struct Writer<'w> {
    types: &'w mut Types,
    generics: &'w [Sort],
    words: Vec<String>,
    tables: String,
}

impl Writer<'_> {
    /// Writes a channel's type. A broken one is written as `_`, because this block reports it.
    fn channel(&mut self, word: &str, declared: &Declared) {
        let table = self.types.table_of(&declared.term, self.generics);
        self.words.push(if table.is_some() { word } else { "_" }.to_owned());
        self.tables.extend(
            table.map(|table| format!("\n\n{}\n{table}", declared.title.replace('\n', " "))),
        );
    }

    fn form(&mut self, form: &Form<Declared>) {
        match form {
            Form::Plain => self.words.push("_".to_owned()),
            Form::Leaf(declared) => self.channel("c", declared),
            Form::Tuple(parts) => {
                self.words.push(format!("({}", parts.len()));
                parts.iter().for_each(|part| self.form(part));
            }
            Form::Wrapped(wrapper, inner) => {
                self.words.extend(
                    WRAPPERS
                        .iter()
                        .find(|(kind, _)| *kind == wrapper.kind)
                        .map(|(_, word)| (*word).to_owned()),
                );
                self.form(inner);
            }
        }
    }
}

struct Reader<'r> {
    types: &'r mut Types,
    import: &'r Import,
    words: std::iter::Peekable<std::str::Split<'r, char>>,
    tables: std::str::Split<'r, &'static str>,
}

impl Reader<'_> {
    fn channel(&mut self) -> Option<Declared> {
        let (title, table) = self.tables.next()?.split_once('\n')?;
        Some(Declared {
            term: self.types.import_unnamed(self.import, table),
            title: title.to_owned(),
        })
    }

    fn form(&mut self) -> Option<Form<Declared>> {
        Some(match self.words.next()? {
            "_" => Form::Plain,
            "c" => Form::Leaf(self.channel()?),
            word => match WRAPPERS.iter().find(|(_, own)| *own == word) {
                Some(&(kind, _)) => self.form()?.wrapped(kind),
                None => Form::tuple(
                    (0..word.strip_prefix('(')?.parse().ok()?)
                        .map(|_| self.form())
                        .collect::<Option<_>>()?,
                ),
            },
        })
    }
}

impl Callee {
    pub(super) fn to_text(&self, types: &mut Types) -> String {
        let mut writer =
            Writer { types, generics: &self.generics, words: Vec::new(), tables: String::new() };
        for (form, loan) in self.parameters.iter().zip(&self.loans) {
            match loan {
                Some(declared) => writer.channel("lent", declared),
                None => writer.form(form),
            }
        }
        writer.form(&self.result);
        let letter =
            |sort: &Sort| SORTS.iter().find(|(own, _)| own == sort).map(|(_, letter)| *letter);
        let (sorts, borrow) = (
            String::from_iter(self.generics.iter().filter_map(letter)),
            match (self.may_return_a_borrow, self.owns_its_result) {
                (true, _) => " &",
                (_, true) => " =",
                _ => "",
            },
        );
        format!(
            "fn {sorts} {}{borrow}\n{}{}",
            self.named_generics,
            writer.words.join(" "),
            writer.tables
        )
    }

    /// `None` if the text is not a process's signature.
    pub(super) fn read(text: &str, import: &Import, types: &mut Types) -> Option<Self> {
        let mut tables = text.strip_prefix("fn ")?.split("\n\n");
        let (header, words) = tables.next()?.split_once('\n')?;
        let mut reader = Reader { types, import, words: words.split(' ').peekable(), tables };
        let (mut parameters, mut loans) = (Vec::new(), Vec::new());
        while reader.words.peek().is_some() {
            let is_lent = reader.words.next_if_eq(&"lent").is_some();
            loans.push(if is_lent { Some(reader.channel()?) } else { None });
            parameters.push(if is_lent { Form::Plain } else { reader.form()? });
        }
        let sort = |letter| SORTS.iter().find(|(_, own)| *own == letter).map(|(sort, _)| *sort);
        loans.pop();
        Some(Self {
            number: None,
            name: name_of(&import.name),
            path: Some(import.path.clone()),
            owner: None,
            has_receiver: false,
            borrows_its_receiver: false,
            generics: header.chars().filter_map(sort).collect(),
            first_own_generic: 0,
            named_generics: header.split(' ').nth(1)?.parse().ok()?,
            result: parameters.pop()?,
            directions: vec![None; parameters.len()],
            parameters,
            loans,
            fields: Vec::new(),
            may_return_a_borrow: header.ends_with('&'),
            owns_its_result: header.ends_with('='),
        })
    }
}
