//! Where generated code can be wrapped round a value without changing its meaning.
//!
//! A function call round `&temporary` would keep a `let` from *extending* that temporary's life, and
//! one round a place would copy it. So the call goes further in.

use super::{Hole, Lowerer, hole_number};
use crate::guesses::{Macro, is_variable};
use crate::source::path_of;
use syn::Expr;

impl Lowerer<'_> {
    /// The part of a lowered expression to wrap. It is evaluated last, and always.
    pub(super) fn part_to_wrap<'e>(&self, expr: &'e mut Expr) -> &'e mut Expr {
        if !self.may_extend(expr) {
            return expr;
        }
        match expr {
            Expr::Reference(reference) => self.part_of_a_place(&mut reference.expr),
            _ => match operands_of(expr).len() {
                0 => expr,
                count => self.part_to_wrap(operands_of(expr).swap_remove(count - 1)),
            },
        }
    }

    /// The same for an expression that may be borrowed, and that is rooted in no variable.
    pub(super) fn part_of_a_place<'e>(&self, expr: &'e mut Expr) -> &'e mut Expr {
        match expr {
            Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Paren(syn::ExprParen { expr: inner, .. })
            | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr: inner, .. }) => {
                self.part_of_a_place(inner)
            }
            Expr::Index(index) => &mut index.index,
            _ => self.part_to_wrap(expr),
        }
    }

    /// The macro of somebody else's that a lowered expression calls.
    pub(super) fn macro_in(&self, expr: &Expr) -> Option<&syn::Path> {
        let Expr::Verbatim(tokens) = expr else { return None };
        let hole = self.holes.get(hole_number(&syn::parse2(tokens.clone()).ok()?)?)?;
        if let Hole::MacroCall(hole) = hole { Some(&hole.call.path) } else { None }
    }

    /// Whether a lowered expression borrows anything that a `let` could extend.
    pub(super) fn has_a_borrow(&self, expr: &mut Expr) -> bool {
        let kind = self.macro_in(expr).and_then(|path| self.known_macro(path));
        matches!(expr, Expr::Reference(_))
            || matches!(kind, Some(Macro::Borrowing | Macro::Pin))
            || operands_of(expr).into_iter().any(|operand| self.has_a_borrow(operand))
    }

    /// Whether a `let` of the expression would extend a temporary.
    fn may_extend(&self, expr: &mut Expr) -> bool {
        if let Expr::Reference(reference) = expr {
            return self.is_a_temporary(&mut reference.expr);
        }
        let mut operands = operands_of(expr);
        // To wrap only the last operand does no harm, so a doubt about another one is enough.
        operands.pop().is_some_and(|last| self.may_extend(last))
            || operands.into_iter().any(|operand| self.has_a_borrow(operand))
    }

    /// Whether it is plainly made at run time, or is a part of something that is.
    fn is_a_temporary(&self, expr: &mut Expr) -> bool {
        match expr {
            Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Index(syn::ExprIndex { expr: inner, .. })
            | Expr::Unary(syn::ExprUnary { expr: inner, .. }) => self.is_a_temporary(inner),
            Expr::Binary(syn::ExprBinary { left, right, .. }) => {
                self.is_a_temporary(left) || self.is_a_temporary(right)
            }
            Expr::Await(_) | Expr::MethodCall(_) | Expr::Try(_) => true,
            Expr::Call(call) if !is_a_constructor(call) => true,
            // An unknown macro may give a place.
            Expr::Verbatim(_) => {
                self.macro_in(expr).and_then(|path| self.known_macro(path)).is_some()
            }
            _ => operands_of(expr).into_iter().any(|operand| self.is_a_temporary(operand)),
        }
    }
}

/// The operands through which Rust extends temporaries.
fn operands_of(expr: &mut Expr) -> Vec<&mut Expr> {
    match expr {
        Expr::Array(syn::ExprArray { elems, .. }) | Expr::Tuple(syn::ExprTuple { elems, .. }) => {
            elems.iter_mut().collect()
        }
        Expr::Cast(syn::ExprCast { expr, .. }) | Expr::Paren(syn::ExprParen { expr, .. }) => {
            vec![expr]
        }
        Expr::Call(call) => {
            let is_a_constructor = is_a_constructor(call);
            call.args.iter_mut().filter(|_| is_a_constructor).collect()
        }
        // A field without a colon has no room for a call.
        Expr::Struct(literal) => (literal.fields.iter_mut())
            .filter_map(|field| field.colon_token.map(|_| &mut field.expr))
            .collect(),
        _ => Vec::new(),
    }
}

pub(super) fn is_a_constructor(call: &syn::ExprCall) -> bool {
    let name = path_of(&call.func).and_then(|path| path.segments.last());
    name.is_some_and(|last| !is_variable(&last.ident))
}
