//! Places in the user's source, and small facts about tokens.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;

/// A run of tokens. Stable Rust cannot join spans, so both ends are kept.
#[derive(Clone, Copy)]
pub struct Extent {
    pub start: Span,
    pub end: Span,
}

impl Extent {
    pub fn of(tokens: impl ToTokens) -> Self {
        let mut spans = tokens.into_token_stream().into_iter().map(|token| token.span());
        let start = spans.next().unwrap_or_else(Span::call_site);
        Self { start, end: spans.last().unwrap_or(start) }
    }
}

impl From<Span> for Extent {
    fn from(span: Span) -> Self {
        Self { start: span, end: span }
    }
}

/// The span for generated code that stands for the user's code at `span`: errors point there, but
/// its variables are hygienic and lints leave it alone.
///
/// For an editor it has no such place, or the editor would take the generated token for another
/// meaning of the user's.
pub fn generated(span: Span) -> Span {
    if crate::caller::is_an_editor() {
        Span::mixed_site()
    } else {
        Span::mixed_site().located_at(span)
    }
}

pub fn group(delimiter: Delimiter, span: Span, inside: TokenStream) -> Group {
    let mut group = Group::new(delimiter, inside);
    group.set_span(span);
    group
}

/// Whether the expression needs parentheses at the end of a block, as `match x { .. } + 1` does:
/// a statement could end at its braces.
pub fn goes_on_after_braces(expr: &TokenStream) -> bool {
    let mut tokens = expr.clone().into_iter();
    tokens.any(|token| delimited(Some(&token), Delimiter::Brace).is_some())
        && tokens.next().is_some()
}

/// The expression in a form that can end a block.
pub fn as_a_tail(expr: TokenStream, span: Span) -> TokenStream {
    match goes_on_after_braces(&expr) {
        true => group(Delimiter::Parenthesis, span, expr).into_token_stream(),
        false => expr,
    }
}

/// An identifier from its spelling, which may be raw.
pub fn ident(spelling: &str, span: Span) -> Ident {
    spelling
        .strip_prefix("r#")
        .map_or_else(|| Ident::new(spelling, span), |name| Ident::new_raw(name, span))
}

/// The name without any `r#`.
pub fn name_of(ident: &Ident) -> String {
    syn::ext::IdentExt::unraw(ident).to_string()
}

/// Whether two identifiers name the same local variable or label, as far as hygiene goes.
pub fn same_hygiene(a: &Ident, b: &Ident) -> bool {
    // Stable Rust cannot compare spans, but their `Debug` forms show their hygiene too.
    format!("{:?}", a.span()) == format!("{:?}", a.span().resolved_at(b.span()))
}

/// Every token that is not a group, and each group before its contents. Does not recurse.
pub fn flatten(tokens: TokenStream) -> impl Iterator<Item = TokenTree> {
    let mut stack = vec![tokens.into_iter()];
    std::iter::from_fn(move || {
        loop {
            let Some(token) = stack.last_mut()?.next() else {
                stack.pop();
                continue;
            };
            if let TokenTree::Group(group) = &token {
                stack.push(group.stream().into_iter());
            }
            return Some(token);
        }
    })
}

/// Like `flatten`, but without the `[Role]` of each `c[Role]`.
pub fn flatten_unaddressed(tokens: TokenStream) -> Vec<TokenTree> {
    let (mut all, mut kept) = (flatten(tokens), Vec::new());
    while let Some(token) = all.next() {
        if is_an_address(&token) {
            all.next();
        } else {
            kept.push(token);
        }
    }
    kept
}

/// Whether a token looks like an *address*: the `[Role]` in `c[Role]`.
pub fn is_an_address(token: &TokenTree) -> bool {
    let name = delimited(Some(token), Delimiter::Bracket)
        .map(|group| syn::parse2::<Ident>(group.stream()));
    matches!(name, Some(Ok(name)) if name.to_string().starts_with(char::is_uppercase))
}

pub fn mentions(tokens: impl ToTokens, name: &Ident) -> bool {
    flatten(tokens.into_token_stream())
        .any(|token| matches!(&token, TokenTree::Ident(ident) if ident == name))
}

/// Replaces identifiers, at any depth.
pub fn replace(
    tokens: TokenStream,
    with: &mut impl FnMut(&Ident) -> Option<TokenStream>,
) -> TokenStream {
    let mut result = Vec::new();
    for token in tokens {
        match token {
            TokenTree::Ident(ref ident) => match with(ident) {
                Some(replacement) => result.extend(replacement),
                None => result.push(token),
            },
            TokenTree::Group(old) => {
                result.push(group(old.delimiter(), old.span(), replace(old.stream(), with)).into())
            }
            _ => result.push(token),
        }
    }
    result.into_iter().collect()
}

pub fn is_punct(token: Option<&TokenTree>, mark: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == mark)
}

pub fn is_word(token: Option<&TokenTree>, words: &[&str]) -> bool {
    matches!(token, Some(TokenTree::Ident(ident)) if words.iter().any(|word| ident == word))
}

/// Whether the token is an identifier that passes the test.
pub fn is_a_name(token: &TokenTree, test: impl FnOnce(&Ident) -> bool) -> bool {
    matches!(token, TokenTree::Ident(ident) if test(ident))
}

pub fn delimited(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<&Group> {
    match token {
        Some(TokenTree::Group(group)) if group.delimiter() == delimiter => Some(group),
        _ => None,
    }
}

/// Tokens as a person would write them, with `$0` for the first of `parameters`.
pub fn spell(tokens: impl ToTokens, parameters: &[Ident]) -> String {
    let mut text = String::new();
    spell_into(&mut text, tokens.into_token_stream(), parameters);
    text.trim_end().to_owned()
}

fn spell_into(text: &mut String, tokens: TokenStream, parameters: &[Ident]) {
    for token in tokens {
        let after_word = text.ends_with(|c: char| c.is_alphanumeric() || c == '_');
        match token {
            TokenTree::Group(group) => {
                let (open, close) = match group.delimiter() {
                    Delimiter::Parenthesis => ("(", ")"),
                    Delimiter::Bracket => (if after_word { " [" } else { "[" }, "]"),
                    Delimiter::Brace => ("{", "}"),
                    Delimiter::None => ("", ""),
                };
                text.push_str(open);
                spell_into(text, group.stream(), parameters);
                text.truncate(text.trim_end().len());
                text.push_str(close);
            }
            TokenTree::Punct(punct) => match punct.as_char() {
                mark @ (',' | ';') => text.extend([mark, ' ']),
                mark @ ('+' | '=' | '|') => {
                    let is_joined = text.ends_with(['!', '<'])
                        || ["= ", "| ", "+ "].iter().any(|start| text.ends_with(start));
                    text.truncate(text.trim_end().len());
                    text.extend((!is_joined).then_some(' ').into_iter().chain([mark, ' ']));
                }
                '-' if punct.spacing() == proc_macro2::Spacing::Joint => text.push_str(" -"),
                '>' if text.ends_with(" -") => text.push_str("> "),
                mark => text.push(mark),
            },
            word => {
                if after_word || text.ends_with('>') {
                    text.push(' ');
                }
                let is_parameter = |parameter: &Ident| {
                    !text.ends_with("::")
                        && matches!(&word, TokenTree::Ident(ident) if ident == parameter)
                };
                match parameters.iter().position(is_parameter) {
                    Some(index) => text.push_str(&format!("${index}")),
                    None => text.push_str(&word.to_string()),
                }
            }
        }
    }
}

/// The attributes of an expression, unless it is one that this parser does not know.
pub fn attributes_of(expr: &mut syn::Expr) -> Option<&mut Vec<syn::Attribute>> {
    macro_rules! of {
        ($($variant:ident)*) => {
            match expr {
                $(syn::Expr::$variant(expr) => Some(&mut expr.attrs),)*
                _ => None,
            }
        };
    }
    of!(Array Assign Async Await Binary Block Break Call Cast Closure Const Continue Field ForLoop
        Group If Index Infer Let Lit Loop Macro Match MethodCall Paren Path Range RawAddr Reference
        Repeat Return Struct Try TryBlock Tuple Unary Unsafe While Yield)
}

/// The expression without parentheses or invisible groups round it.
pub fn bare(mut expr: &syn::Expr) -> &syn::Expr {
    while let syn::Expr::Group(syn::ExprGroup { expr: inner, .. })
    | syn::Expr::Paren(syn::ExprParen { expr: inner, .. }) = expr
    {
        expr = inner;
    }
    expr
}

/// The single identifier that an expression is, if it is one.
pub fn variable(expr: &syn::Expr) -> Option<&Ident> {
    match bare(expr) {
        syn::Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

/// The path that an expression is, such as the function of a call.
pub fn path_of(expr: &syn::Expr) -> Option<&syn::Path> {
    if let syn::Expr::Path(path) = expr { Some(&path.path) } else { None }
}

/// The last name of a path, and the one before it.
pub fn last_names(path: &syn::Path) -> (Option<String>, String) {
    let mut names = path.segments.iter().rev().map(|segment| name_of(&segment.ident));
    let last = names.next().unwrap_or_default();
    (names.next(), last)
}

/// The variables that a format string names, as in `{c:?}` or `{:c$}`, each with whether it is for
/// `Debug`.
pub fn captured_by(text: &syn::LitStr) -> Vec<(Ident, bool)> {
    let ident = |name: &str| {
        let is_a_word = name.chars().all(|c| c.is_alphanumeric() || c == '_');
        let mut name: Ident = syn::parse_str(is_a_word.then_some(name)?).ok()?;
        name.set_span(text.span());
        Some(name)
    };
    let mut names = Vec::new();
    for field in text.value().replace("{{", "").split('{').skip(1) {
        let field = field.split('}').next().unwrap_or_default();
        let (name, format) = field.split_once(':').unwrap_or((field, ""));
        names.extend(ident(name).map(|name| (name, format.contains('?'))));
        let counts = format.split_inclusive('$').filter_map(|count| count.strip_suffix('$'));
        let counts = counts
            .filter_map(|count| count.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next());
        names.extend(
            counts.filter_map(|count| Some((ident(count.trim_start_matches('0'))?, false))),
        );
    }
    names
}

/// The lifetimes that a type shows, but for `'static` and those of a function's arguments. `None`
/// is one that is left out.
pub fn lifetimes_in(ty: TokenStream) -> Vec<Option<Ident>> {
    let tokens = Vec::from_iter(ty);
    let at = |(index, token): (usize, &TokenTree)| {
        let before = index.checked_sub(1).map(|index| &tokens[index]);
        match token {
            TokenTree::Group(_) if is_word(before, &["fn", "Fn", "FnMut", "FnOnce"]) => Vec::new(),
            TokenTree::Group(inner) => lifetimes_in(inner.stream()),
            TokenTree::Ident(name) if is_punct(before, '\'') && name != "static" => {
                vec![(name != "_").then(|| name.clone())]
            }
            _ if is_punct(Some(token), '&') && !is_punct(tokens.get(index + 1), '\'') => vec![None],
            _ => Vec::new(),
        }
    };
    tokens.iter().enumerate().flat_map(at).collect()
}
