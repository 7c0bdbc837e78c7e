//! Expressions, in Rust's order of evaluation.

use super::bindings::Meaning;
use super::borrows::is_a_place;
use super::contents::{Contents, Part};
use super::form::{Form, Wrapper};
use super::results::Known;
use super::running::Use;
use super::sinks::{Sink, branches};
use super::{Hole, Lowerer};
use crate::source::{Extent, variable};
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr};

impl Lowerer<'_> {
    /// Lowers an expression, and says what its value has in it.
    pub(super) fn value(&mut self, expr: &mut Expr) -> Contents {
        if let Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) =
            expr
        {
            self.context.is_statement = false;
            return self.value(expr);
        }
        (self.known, self.next_known) = (None, None);
        let runs_code = runs_code(expr);
        let contents = self.bare_value(expr);
        self.has_an_effect |= runs_code && contents.is_plain();
        self.known = self.next_known.take();
        self.lose_many(expr);
        contents
    }

    fn bare_value(&mut self, expr: &mut Expr) -> Contents {
        let context = std::mem::take(&mut self.context);
        if self.branches(expr) {
            return self.merged(expr);
        } else if self.half_typed_address(expr) {
            return Form::Plain;
        }
        match expr {
            Expr::Path(_) => return self.path(expr),
            Expr::MethodCall(_) => return self.method_call(expr, &context),
            Expr::Call(_) => return self.call(expr, &context),
            Expr::Macro(_) => return self.macro_call(expr, context),
            Expr::Async(_) => return self.async_block(expr),
            Expr::Await(_) => return self.awaiting(expr),
            Expr::Try(_) => return self.question_mark(expr, &context),
            Expr::Tuple(tuple) => {
                // A later element may take steps before an earlier one's outcome is looked at.
                let parts = tuple.elems.iter_mut().map(|element| self.component(element)).collect();
                return Form::tuple(parts)
                    .rewrapped(&|wrapper| Wrapper { is_late: true, ..wrapper });
            }
            Expr::Field(field) => return self.field(field),
            Expr::Cast(cast) => return self.cast(cast),
            Expr::Closure(_) => return self.closure(expr, &context),
            Expr::Unary(syn::ExprUnary { op: syn::UnOp::Not(_), expr, .. }) => {
                return self.negation(expr);
            }
            Expr::Reference(_) | Expr::RawAddr(_) => self.looked_at(expr),
            Expr::Assign(_) => self.assignment(expr),
            Expr::Binary(syn::ExprBinary { op: BinOp::And(_) | BinOp::Or(_), .. })
            | Expr::Let(_) => self.boolean(expr),
            Expr::Binary(binary) if super::assignments::is_compound(binary.op) => {
                self.compound(binary)
            }
            Expr::If(_) => self.branch(expr, Sink::Discard),
            Expr::While(_) => self.while_loop(expr),
            Expr::ForLoop(_) => self.for_loop(expr),
            Expr::Break(_) => {
                let first = self.borrows.possible.len();
                self.leap(expr);
                self.lose_closures(first);
            }
            Expr::Continue(_) | Expr::Return(_) => self.leap(expr),
            // The length is a constant, in which no generated code can go.
            Expr::Repeat(repeat) => self.operand(&mut repeat.expr),
            Expr::Const(_) | Expr::Lit(_) => {}
            Expr::Verbatim(_) | Expr::TryBlock(_) | Expr::Yield(_) => self.opaque_syntax(expr),
            _ => self.operator(expr),
        }
        Form::Plain
    }

    /// Lowers an expression after which none of its operations counts as pending, such as a
    /// condition.
    pub(super) fn settled_value(&mut self, expr: &mut Expr) -> Contents {
        let pending = self.running.pending.len();
        let contents = self.value(expr);
        self.running.pending.truncate(pending);
        contents
    }

    /// Lowers an expression whose value goes to ordinary Rust at once.
    pub(super) fn operand(&mut self, expr: &mut Expr) {
        let contents = self.value(expr);
        if !contents.is_plain() {
            self.escape(&contents, Extent::of(&*expr));
        }
    }

    /// Lowers a part of a larger value.
    pub(super) fn component(&mut self, expr: &mut Expr) -> Contents {
        let contents = self.value(expr);
        self.refuse_labels(&contents)
    }

    /// Any other expression evaluates its operands from left to right, and only then takes them.
    fn operator(&mut self, expr: &mut Expr) {
        let first = self.operands.len();
        visit_mut::visit_expr_mut(self, expr);
        for contents in
            self.operands.split_off(first).iter().filter(|contents| !contents.is_plain())
        {
            self.escape(contents, Extent::of(&*expr));
        }
    }

    /// A future or an endpoint is still owed after a cast, though its use is plain Rust.
    fn cast(&mut self, cast: &mut syn::ExprCast) -> Contents {
        let (contents, at) = (self.value(&mut cast.expr), Extent::of(&*cast));
        match (&contents, &*cast.ty) {
            (Form::Leaf(Part::Unfollowed(_)), _) => contents,
            (Form::Leaf(Part::Channel(_)), syn::Type::Path(ty))
                if self.types.find(&ty.path).is_some() =>
            {
                contents.unfollowed()
            }
            _ => self.adapted(contents, at),
        }
    }

    /// A reference that goes to ordinary Rust. In a condition, that code may branch on whether the
    /// value holds an endpoint, so the value is no longer followed.
    fn looked_at(&mut self, reference: &mut Expr) {
        let is_temporary =
            matches!(reference, Expr::Reference(reference) if !is_a_place(&reference.expr));
        let contents = self.reference(reference);
        // That code is all that ever sees a temporary result, so it may be asserting a failure.
        if self.is_in_a_condition || (is_temporary && matches!(contents, Form::Wrapped(..))) {
            self.expose(&contents, Extent::of(&*reference));
        } else if let Form::Wrapped(..) = contents {
            self.excuse_unfollowed(&contents, Extent::of(&*reference));
        }
    }

    fn negation(&mut self, operand: &mut Expr) -> Contents {
        let contents = self.value(operand);
        self.next_known = self.known.and_then(Known::negated);
        match contents {
            Form::Leaf(Part::Test { of, is_true_of_success }) => {
                Form::Leaf(Part::Test { of, is_true_of_success: !is_true_of_success })
            }
            contents => {
                self.escape(&contents, Extent::of(&*operand));
                Form::Plain
            }
        }
    }

    fn path(&mut self, expr: &mut Expr) -> Contents {
        if let Expr::Path(syn::ExprPath { path, .. }) = &*expr
            && let Some(last) = path.segments.last()
            && variable(expr).is_none_or(|name| self.position(name).is_none())
        {
            self.note_mention(&last.ident, false);
            self.may_call(&last.ident);
        }
        let Some(name) = variable(expr).cloned() else { return Form::Plain };
        match self.used_as(Use::Value, |this| this.mention(&name)) {
            Some(Meaning::Tracked { var, .. }) if self.is_lent(var) => {
                self.use_home(var, name.span(), "this hands it to other code");
                Form::Plain
            }
            Some(Meaning::Tracked { var, .. }) => {
                let (site, value) = self.take(var, name.span());
                self.replace(expr, name.span(), Hole::Use { site, name });
                Contents::channel(value)
            }
            Some(Meaning::Ordinary { contents, .. }) => {
                let position = self.position(&name);
                let is_own =
                    position.is_some_and(|position| position >= self.frame().first_binding);
                let known = position.and_then(|position| self.names.bindings[position].known);
                self.next_known = known.filter(|known| is_own || known.is_many());
                contents
            }
            None => Form::Plain,
        }
    }

    fn field(&mut self, field: &mut syn::ExprField) -> Contents {
        let (is_temporary, extent) = (!is_a_place(&field.base), Extent::of(&field.member));
        let located =
            self.tracked_or_lent(&field.base).map(|(var, name)| (self.locate(var, &name), name));
        let base = self.component(&mut field.base);
        if let Some((at, name)) = located {
            self.wrap(&mut field.base, |tokens| Hole::Receiver { at, name, peer: None, tokens });
        }
        let (mut parts, index) = match (base, &field.member) {
            (Form::Tuple(parts), syn::Member::Unnamed(index)) => (parts, index.index as usize),
            (contents, _) => {
                self.expose(&contents, extent);
                return Form::Plain;
            }
        };
        let chosen =
            parts.get_mut(index).map_or(Form::Plain, |part| std::mem::replace(part, Form::Plain));
        if is_temporary {
            self.outlives(Form::tuple(parts.clone()).values(), extent);
            self.discard(&Form::tuple(parts), extent);
        }
        chosen
    }

    /// Whether the expression's value comes from expressions inside it.
    pub(super) fn branches(&self, expr: &Expr) -> bool {
        match crate::source::bare(expr) {
            Expr::Macro(call) => self.is_select(&call.mac),
            expr => branches(expr),
        }
    }
}

impl VisitMut for Lowerer<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let contents = self.value(expr);
        self.operands.push(contents);
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        match field.colon_token.is_none().then(|| self.tracked(&field.expr)).flatten() {
            Some((var, name)) => {
                let (site, value) = self.take(var, name.span());
                field.member =
                    syn::Member::Named(self.hole(name.span(), Hole::Field { site, name }));
                self.operands.push(Contents::channel(value));
            }
            None => self.visit_expr_mut(&mut field.expr),
        }
    }

    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}

    fn visit_path_mut(&mut self, _: &mut syn::Path) {}

    fn visit_type_mut(&mut self, _: &mut syn::Type) {}
}

/// Whether the expression calls a function or assigns, besides evaluating its operands.
fn runs_code(expr: &Expr) -> bool {
    match expr {
        Expr::Call(call) => !super::extension::is_a_constructor(call),
        Expr::Binary(binary) => super::assignments::is_compound(binary.op),
        _ => matches!(expr, Expr::MethodCall(_) | Expr::Macro(_) | Expr::Assign(_)),
    }
}
