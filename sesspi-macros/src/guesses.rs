//! *Guesses*: what the macro takes a name from Rust or a library to mean, although it cannot
//! resolve names. Only sesspi's own names, such as `Dual` and `par!`, and `Ok`, `Err` and `Fn`
//! among unparsed tokens, are matched elsewhere.
//!
//! A wrong guess must not get a broken protocol through, so rustc is made to confirm those that the
//! checker's verdict rests on. `docs/names.md` lists the names, and says where it cannot.

use crate::source::{flatten, is_a_name, is_punct, is_word, last_names, lifetimes_in, name_of};
use proc_macro2::{Ident, TokenStream, TokenTree};
use sesspi_core::compiler::Combinator;

/// The methods of an endpoint that take a step, or end the session.
pub const STEPS: [&str; 6] = ["send", "recv", "select", "offer", "forward", "cancel"];

/// All the methods that a channel has in a process.
pub const OPERATIONS: [&str; 10] = [
    "send", "recv", "select", "offer", "forward", "cancel", "ready", "is_ready", "closed", "close",
];

/// A type that holds a value, its *success*, if all went well.
#[derive(Clone, Copy, PartialEq)]
pub enum Fallible {
    Result,
    /// An endpoint in an `Option` is no longer followed once that `Option` is stored in a variable.
    Option,
    /// It may be an alias of `Result`, or anything else.
    Unknown,
}

/// What a call of a function is taken to do.
pub enum Function {
    /// It ends the program.
    Exit,
    Drop,
    /// It throws its argument away without dropping it.
    Forget,
    /// The same, though the argument can be got back.
    ManuallyDrop,
    /// `Ok` or `Some`.
    Success(Fallible),
    /// `Err`
    Failure,
    /// It gives its future back, in a box.
    Pin,
    BlockOn,
    /// It makes one future of its last argument.
    Wrap(Combinator),
    /// It makes one future of all its arguments.
    Together(Combinator),
}

pub fn function(path: &syn::Path) -> Option<Function> {
    let (qualifier, name) = last_names(path);
    Some(match (qualifier.as_deref(), name.as_str()) {
        (Some("process"), "abort" | "exit") => Function::Exit,
        (None | Some("mem"), "drop") => Function::Drop,
        (None | Some("mem"), "forget") => Function::Forget,
        (Some("ManuallyDrop"), "new") => Function::ManuallyDrop,
        (Some("Box"), "pin") => Function::Pin,
        (_, "Err") => Function::Failure,
        (_, "block_on") => Function::BlockOn,
        (_, "timeout" | "timeout_at") => Function::Wrap(Combinator::Timeout),
        (Some("task" | "tokio"), "spawn" | "spawn_local") => Function::Wrap(Combinator::Spawn),
        (None | Some("future"), "join" | "join3" | "join4" | "join5") => {
            Function::Together(Combinator::Join)
        }
        (None | Some("future"), "try_join" | "try_join3" | "try_join4" | "try_join5") => {
            Function::Together(Combinator::TryJoin)
        }
        _ => Function::Success(success(path)?),
    })
}

/// Whether the function takes a collection of futures, and makes one future of them.
pub fn joins_all(path: &syn::Path) -> bool {
    matches!(last_names(path).1.as_str(), "join_all" | "try_join_all")
}

/// Whether the method makes a future with another output of the future that it is called on.
pub fn adapts_a_future(method: &Ident) -> bool {
    is_among(method, "and_then map map_ok map_ok_or_else or_else then unwrap_or_else")
}

/// Whether the method hands the success of a result to its last argument.
pub fn hands_on_a_success(method: &Ident) -> bool {
    is_among(method, "and_then is_none_or is_ok_and is_some_and map map_or map_or_else")
}

/// Whether the method drops the success of a result, and gives something of its argument's.
pub fn replaces_a_success(method: &Ident) -> bool {
    is_among(method, "and is_err_and")
}

/// Whether the method calls its closure only on a failure.
pub fn handles_a_failure(method: &Ident) -> bool {
    is_among(method, "inspect_err map_err or_else unwrap_or_else with_context wrap_err_with")
}

/// Whether the method awaits the futures of a stream.
pub fn buffers_futures(method: &Ident) -> bool {
    is_among(method, "buffer_unordered buffered")
}

/// Whether the method gives an iterator.
pub fn iterates(method: &Ident) -> bool {
    is_among(method, "into_iter iter iter_mut")
}

/// Whether a stream has a method of this name, and a future has none.
pub fn drains_a_stream(method: &Ident) -> bool {
    is_among(method, "collect count next try_collect try_next") || repeats_its_closure(method)
}

/// Whether a method of this name takes a list or a stream by value.
pub fn consumes_a_list(method: &Ident) -> bool {
    is_among(
        method,
        "collect count fold for_each for_each_concurrent into_iter try_collect try_fold try_for_each try_for_each_concurrent",
    )
}

/// Whether an iterator or a stream has a method of this name, which calls its closure many times.
pub fn repeats_its_closure(method: &Ident) -> bool {
    is_among(
        method,
        "all any filter filter_map flat_map fold for_each for_each_concurrent try_fold try_for_each \
         try_for_each_concurrent",
    )
}

/// Whether the method is a future's, which calls its closure once, and also a stream's.
pub fn chains_a_closure(method: &Ident) -> bool {
    is_among(method, "and_then then")
}

/// Whether a call of the method is done with its closure when it returns. `is_on_a_value` says that
/// the receiver is plainly an `Option`, a `Result` or an array, and no iterator or future.
pub fn is_done_with(method: &Ident, closure: &syn::ExprClosure, is_on_a_value: bool) -> bool {
    (is_on_a_value && is_among(method, "and_then map"))
        || (closure.inputs.is_empty() && is_among(method, "or_else then unwrap_or_else"))
}

/// Whether the function runs a closure on another thread, and so calls it once.
pub fn starts_a_thread(path: &syn::Path) -> bool {
    let (qualifier, name) = last_names(path);
    matches!(
        (qualifier.as_deref(), name.as_str()),
        (Some("thread"), "spawn") | (Some("task"), "spawn_blocking")
    )
}

/// Whether the name belongs to a function that moves a value out through a borrow.
pub fn moves_through_a_borrow(name: &Ident) -> bool {
    is_among(name, "mem replace swap")
}

/// Whether a method of this name takes a handle of a shared channel by value.
pub fn converts_a_handle(method: &Ident) -> bool {
    is_among(method, "into into_stream")
}

/// Whether a macro of this name leaves with an error, where others would panic.
pub fn returns_an_error(name: &Ident) -> bool {
    is_among(name, "bail ensure")
}

/// Whether this `select!` moves a head that is a variable. That of futures only borrows it.
pub fn moves_its_heads(select: &syn::Path) -> bool {
    last_names(select).0.is_some_and(|owner| owner == "tokio")
}

/// Whether the argument of `unwrap_or_else` or its like may fail or panic, and whether it always
/// panics.
pub fn fallback(argument: TokenStream) -> (bool, bool) {
    let has = |words: &[&str]| flatten(argument.clone()).any(|token| is_word(Some(&token), words));
    (has(&["Err", "panic"]), has(&["panic"]) && !has(&["if", "match"]))
}

/// Whether the function takes only what is `'static`, and runs it elsewhere.
pub fn starts_a_task(path: &syn::Path) -> bool {
    starts_a_thread(path) || matches!(function(path), Some(Function::Wrap(Combinator::Spawn)))
}

/// Whether the code has `drop(name)`.
pub fn drops(code: TokenStream, name: &Ident) -> bool {
    Vec::from_iter(flatten(code)).windows(3).any(|run| {
        is_word(run.first(), &["drop"]) && matches!(&run[2], TokenTree::Ident(own) if own == name)
    })
}

/// Whether a function or a method of this name is there to panic.
pub fn panics_at_times(name: &Ident) -> bool {
    is_among(name, "expect expect_err panic_any resume_unwind unwrap unwrap_err")
}

/// Whether a function, a method or a macro may poll a future that is not then awaited.
pub fn polls(name: &Ident) -> bool {
    is_among(
        name,
        "now_or_never poll poll_immediate poll_next poll_next_unpin poll_once poll_unpin",
    ) || name_of(name).split('_').any(|word| word == "spawn")
}

/// Whether code has a panic written in it.
pub fn may_panic(code: TokenStream) -> bool {
    let is_one = |name: Ident| {
        panics_at_times(&name)
            || matches!(
                macro_call(&name.into()),
                Some(Macro::Panic | Macro::Assert(_) | Macro::DebugAssert(_))
            )
    };
    flatten(code)
        .any(|token| matches!(token, proc_macro2::TokenTree::Ident(name) if is_one(name.clone())))
}

/// Whether the path may be `sesspi::channel` or `sesspi::channels`.
pub fn opens_a_session(path: &syn::Path) -> bool {
    let (qualifier, name) = last_names(path);
    matches!(name.as_str(), "channel" | "channels")
        && qualifier.is_none_or(|qualifier| qualifier == "sesspi")
}

/// `Result` if the path is `Ok`, and `Option` if it is `Some`.
pub fn success(path: &syn::Path) -> Option<Fallible> {
    match last_names(path).1.as_str() {
        "Ok" => Some(Fallible::Result),
        "Some" => Some(Fallible::Option),
        _ => None,
    }
}

pub fn is_err(path: &syn::Path) -> bool {
    last_names(path).1 == "Err"
}

pub fn is_none(path: &syn::Path) -> bool {
    last_names(path).1 == "None"
}

/// What a call of a method is taken to do.
pub enum Method {
    /// It gives the success, or panics.
    Unwrap,
    /// It leaves a success as it is, and a failure a failure, in a type of this kind if one is
    /// given. On a future it does that to the output.
    KeepSuccess(Option<Fallible>),
    /// It gives a `bool` that tells a success from a failure.
    Test {
        kind: Fallible,
        is_true_of_success: bool,
    },
    /// It gives the failure, and so drops a success.
    DropSuccess,
    /// It hands the success to a function.
    MapSuccess,
    /// It gives the same value by reference.
    AsRef,
    /// It gives a future that does the same.
    KeepFuture,
    NowOrNever,
    Timeout,
    /// It gives the success, or something in its place.
    OrElse,
    /// It leaves a success as it is, and may make one of a failure.
    Recover,
    Clone,
    Collect,
    /// It starts its argument as a task, as `JoinSet::spawn` does. The task's handle is not
    /// followed.
    Spawn,
}

pub fn method(name: &Ident) -> Option<Method> {
    Some(match name_of(name).as_str() {
        "expect" | "unwrap" => Method::Unwrap,
        "err_into" | "inspect" | "inspect_err" | "inspect_ok" | "map_err" => {
            Method::KeepSuccess(None)
        }
        "attach" | "attach_printable" | "change_context" | "context" | "into_diagnostic"
        | "ok_or" | "ok_or_else" | "whatever_context" | "with_context" | "wrap_err"
        | "wrap_err_with" => Method::KeepSuccess(Some(Fallible::Result)),
        "ok" => Method::KeepSuccess(Some(Fallible::Option)),
        "is_ok" => Method::Test { kind: Fallible::Result, is_true_of_success: true },
        "is_err" => Method::Test { kind: Fallible::Result, is_true_of_success: false },
        "is_some" => Method::Test { kind: Fallible::Option, is_true_of_success: true },
        "is_none" => Method::Test { kind: Fallible::Option, is_true_of_success: false },
        "err" | "expect_err" | "unwrap_err" => Method::DropSuccess,
        "map" => Method::MapSuccess,
        "as_ref" => Method::AsRef,
        "boxed"
        | "boxed_local"
        | "fuse"
        | "in_current_span"
        | "instrument"
        | "into_future"
        | "with_current_subscriber"
        | "with_subscriber" => Method::KeepFuture,
        "timeout" | "timeout_at" => Method::Timeout,
        "unwrap_or" | "unwrap_or_default" | "unwrap_or_else" => Method::OrElse,
        "or" | "or_else" => Method::Recover,
        "collect" => Method::Collect,
        "spawn" | "spawn_local" => Method::Spawn,
        "now_or_never" => Method::NowOrNever,
        "clone" | "to_owned" => Method::Clone,
        _ => return None,
    })
}

/// Whether an endpoint that has passed through this method is always followed. After any other
/// method that passes it on, the process may use it in plain style instead: see `styles`.
pub fn never_leads_to_plain_style(method: &Ident, is_on_a_future: bool) -> bool {
    if is_on_a_future {
        is_among(method, "boxed boxed_local fuse")
    } else {
        surely_keeps_a_success(method)
    }
}

/// Whether the method is one of the best known of [`Method::KeepSuccess`].
pub fn surely_keeps_a_success(method: &Ident) -> bool {
    is_among(method, "context inspect_err map_err ok ok_or ok_or_else with_context wrap_err")
}

/// Whether this is the unreachable `return` that `#[instrument]` puts first in a body, to tell
/// rustc the type of the result.
pub fn is_a_hint_of_the_result(statement: TokenStream) -> bool {
    flatten(statement)
        .take_while(|token| !is_word(Some(token), &["async"]))
        .any(|token| is_word(Some(&token), &["__tracing_attr_fake_return"]))
}

/// Whether a module may well have a macro of this name from elsewhere.
pub fn is_a_macro(name: &Ident) -> bool {
    macro_call(&name.clone().into()).is_some()
        || is_among(
            name,
            "bench cfg_select column compile_error derive env eyre file include \
             include_bytes include_str json line module_path new option_env par params pending poll \
             query ready replicate session stream test thread_local try",
        )
}

/// The name of the hidden macro that describes a process or a protocol. It gets a prefix where it
/// could clash with a well-known macro.
pub fn export_name(name: &Ident) -> Ident {
    if is_a_macro(name) {
        quote::format_ident!("__sesspi_{}", name, span = name.span())
    } else {
        name.clone()
    }
}

/// Whether a call seems to give a *guard*: a temporary that must not be held across a wait, because
/// it locks something or is not `Send`.
pub fn gives_a_guard(name: &Ident, is_a_method: bool, has_arguments: bool) -> bool {
    let alone = match is_a_method {
        true => "guard read try_read try_write upgrade write",
        false => "args args_os rng thread_rng vars",
    };
    name_of(name).split('_').any(|part| matches!(part, "borrow" | "lock" | "locked"))
        || is_among(name, "format_args wait_for")
        || (!has_arguments && is_among(name, alone))
}

/// Whether each function of a type of this name seems to give a guard.
pub fn gives_only_guards(ty: &Ident) -> bool {
    is_among(ty, "Rc RwLock")
}

/// Whether a type of this name is a guard.
pub fn is_a_guard(name: &str) -> bool {
    matches!(name, "MutexGuard" | "Ref" | "RefMut" | "RwLockReadGuard" | "RwLockWriteGuard")
}

/// Whether the function's future gives back those of its arguments that have not finished.
pub fn gives_back_futures(function: &Ident) -> bool {
    is_among(function, "select select_all select_ok try_select")
}

/// Whether a method of this name keeps its argument, and so is rarely a process.
pub fn stores_its_argument(method: &Ident) -> bool {
    is_among(method, "extend insert push push_back push_front replace send set try_send")
}

/// Whether what a method of this name gives borrows nothing.
pub fn gives_an_owned_value(method: &Ident) -> bool {
    is_among(method, "clone count is_empty is_err is_none is_ok is_some len sum to_string")
}

/// What a call of a macro is taken to do.
#[derive(Clone, Copy, PartialEq)]
pub enum Macro {
    /// It panics.
    Panic,
    /// It returns an error.
    Bail,
    /// It evaluates this many arguments, and the rest only on its way out by a panic or an error.
    Assert(usize),
    /// Like `Assert`, but only in a debug build.
    DebugAssert(usize),
    /// It evaluates its arguments only if logging is on.
    Log,
    /// It takes its arguments for text.
    Text,
    /// It does not evaluate its arguments, but may borrow a variable that they name.
    Quote,
    Matches,
    Select,
    Together(Combinator),
    /// It gives its argument back.
    Identity,
    /// It gives its argument back pinned, or as a statement binds that name again.
    Pin,
    /// It gives a value that borrows its temporaries, as `format_args!` does.
    Borrowing,
    /// It gives a new `String`.
    Format,
    /// It formats its arguments, once.
    Print,
    Vec,
}

pub fn macro_call(path: &syn::Path) -> Option<Macro> {
    Some(match last_names(path).1.as_str() {
        "panic" | "todo" | "unimplemented" | "unreachable" => Macro::Panic,
        "bail" => Macro::Bail,
        "assert" | "ensure" => Macro::Assert(1),
        "assert_eq" | "assert_ne" => Macro::Assert(2),
        "debug_assert" => Macro::DebugAssert(1),
        "debug_assert_eq" | "debug_assert_ne" => Macro::DebugAssert(2),
        "debug" | "error" | "event" | "info" | "log" | "trace" | "warn" | "span" | "debug_span"
        | "error_span" | "info_span" | "trace_span" | "warn_span" => Macro::Log,
        "cfg" | "concat" | "stringify" => Macro::Text,
        "quote" => Macro::Quote,
        "matches" => Macro::Matches,
        "select" | "select_biased" => Macro::Select,
        "join" => Macro::Together(Combinator::Join),
        "try_join" => Macro::Together(Combinator::TryJoin),
        "dbg" => Macro::Identity,
        "pin" | "pin_mut" => Macro::Pin,
        "format_args" => Macro::Borrowing,
        "format" => Macro::Format,
        "anyhow" | "eprint" | "eprintln" | "print" | "println" | "write" | "writeln" => {
            Macro::Print
        }
        "vec" => Macro::Vec,
        _ => return None,
    })
}

/// How a process's result of this generic type holds its first argument. `None` for a standard type
/// in which endpoints are not followed, such as `Vec`.
pub fn result_type(name: &Ident) -> Option<Fallible> {
    match name_of(name) {
        name if name.ends_with("Result") => Some(Fallible::Result),
        name if name == "Option" => Some(Fallible::Option),
        _ => (!is_standard_type(name)).then_some(Fallible::Unknown),
    }
}

fn is_primitive(name: &str) -> bool {
    let names = "bool char f32 f64 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize";
    names.split(' ').any(|known| name == known)
}

/// Whether a value of this type borrows anything, if the type shows that.
pub fn type_borrows(ty: TokenStream) -> Option<bool> {
    let is_owned = |token: TokenTree| {
        !is_a_name(&token, |name| !is_standard_type(name) || may_hide_a_lifetime(&name_of(name)))
    };
    let borrows = !lifetimes_in(ty.clone()).is_empty();
    (borrows || flatten(ty).all(is_owned)).then_some(borrows)
}

/// Whether a type of this name is taken to have no lifetime.
pub fn never_borrows(name: &Ident) -> bool {
    name_of(name).ends_with("Error")
        || name == "JoinHandle"
        || (is_standard_type(name) && !may_hide_a_lifetime(&name_of(name)))
}

pub fn may_hide_a_lifetime(standard_type: &str) -> bool {
    matches!(standard_type, "Cow" | "Self")
}

/// Whether a type or a value is plainly numbers, or arrays or vectors of them: `vec![0; n]`.
pub fn shows_numbers(tokens: TokenStream) -> bool {
    let mut is_known = false;
    for token in flatten(tokens).take_while(|token| !is_punct(Some(token), ';')) {
        match token {
            TokenTree::Ident(name) if is_among(&name, "mut vec Box Vec VecDeque") => {}
            TokenTree::Ident(name) if !is_primitive(&name_of(&name)) => return false,
            TokenTree::Ident(_) | TokenTree::Literal(_) => is_known = true,
            TokenTree::Group(_) | TokenTree::Punct(_) => {}
        }
    }
    is_known
}

/// Whether a type, as it is spelt, is what indexes a list.
pub fn is_an_index(ty: &str) -> bool {
    ty == "usize"
}

/// Whether a branch of `select!` with this keyword runs as soon as all the others would wait.
pub fn never_waits(keyword: &Ident) -> bool {
    keyword == "default"
}

/// Whether the name is a standard type's, and so is not suspected of being a protocol.
pub fn is_standard_type(name: &Ident) -> bool {
    is_primitive(&name_of(name))
        || is_pointer(name)
        || is_among(
            name,
            "str BTreeMap BTreeSet Cow Duration End HashMap HashSet Instant Mutex Option PathBuf Pin \
             Result Self String Vec VecDeque",
        )
}

pub fn is_pointer(name: &Ident) -> bool {
    is_among(name, "Arc Box Rc")
}

/// Whether `Type::name(..)` gives a `Type`.
pub fn is_constructor(name: &Ident) -> bool {
    is_among(name, "default new with_capacity")
}

pub fn is_in_the_prelude(name: &Ident) -> bool {
    is_among(
        name,
        "Box Clone Copy Debug Default Drop Eq Extend From Future Hash Into Iterator Option Ord Result \
         Send String Sync Vec",
    )
}

/// Whether the path leads into a library, and so to no protocol and no process.
pub fn is_in_a_library(path: &syn::Path) -> bool {
    let mut names = path.segments.iter().map(|segment| &segment.ident);
    let (Some(first), Some(last)) = (names.next(), names.next_back()) else { return false };
    is_among(first, "alloc anyhow async_trait core eyre futures futures_util serde_json sesspi std thiserror tokio")
        // A user's module might have one of these two names.
        || (first == "serde" && is_among(last, "Deserialize Serialize"))
        || (first == "tracing" && (macro_call(path) == Some(Macro::Log) || is_among(last, "Instrument Level instrument")))
}

/// In a pattern, a capital marks a constant or a variant.
pub fn is_variable(name: &Ident) -> bool {
    !name_of(name).starts_with(char::is_uppercase)
}

/// Whether the name is spelt like a type or a label, and not like a variable or a `CONSTANT`.
pub fn is_camel_case(name: &Ident) -> bool {
    let spelling = name_of(name);
    !is_variable(name) && (spelling.len() == 1 || spelling.contains(char::is_lowercase))
}

fn is_among(name: &Ident, names: &str) -> bool {
    let name = name_of(name);
    names.split(' ').any(|known| name == known)
}
