//! Has rustc compare payload types, with errors that read like the checker's.

/// Compiles only if `T` may be a payload.
pub fn payload<T: Send + 'static>() {}

/// The evidence that the payloads compared so far are the same.
pub struct Proven;

impl Proven {
    /// A value of the next type to compare. The code that calls this is checked, but never run.
    pub fn next<T>(self) -> T {
        super::diverge(())
    }
}

/// Each trait holds if `Self` and `B` are one type. Its other parameters are for its message.
macro_rules! comparisons {
    ($($name:ident<$($word:ident),* $(; const $step:ident)?> $message:literal $label:literal)*) => {$(
        /// A comparison of two payloads.
        #[diagnostic::on_unimplemented(message = $message, label = $label)]
        pub trait $name<B, $($word,)* $(const $step: usize)?> {
            /// [`Proven`]
            type Evidence;
            /// Adds the comparison to the evidence.
            fn prove(self) -> Self::Evidence;
        }

        #[diagnostic::do_not_recommend]
        impl<T, $($word,)* $(const $step: usize)?> $name<T, $($word,)* $($step)?> for T {
            type Evidence = Proven;

            fn prove(self) -> Proven {
                Proven
            }
        }
    )*};
}

comparisons! {
    SameAs<>
    "the protocols differ in a payload: one carries `{Self}`, the other `{B}`\nhelp: use one payload type on both sides, whatever the generic arguments are"
    "the payload types differ"

    SameAtStep<Left, Right; const STEP>
    "the protocols differ in a payload\nat step {STEP}, {Left} carries `{Self}`, but {Right} carries `{B}`\nhelp: use one payload type on both sides"
    "the payload types differ"

    SameAfter<Left, Right, Labels; const STEP>
    "the protocols differ in a payload\nat step {STEP}, after {Labels}, {Left} carries `{Self}`, but {Right} carries `{B}`\nhelp: use one payload type on both sides"
    "the payload types differ"
}

/// An endpoint as a payload whose Rust type must be that very protocol, under another name.
#[inline]
pub fn as_data<A: IsEndpoint<B>, B>(endpoint: A) -> B {
    endpoint.into_data()
}

/// Holds if `Self` and `B` are one type.
#[diagnostic::on_unimplemented(
    message = "a `{B}` is needed here, but this is an endpoint\nhelp: to delegate it, name its protocol as the payload",
    label = "an endpoint"
)]
pub trait IsEndpoint<B> {
    /// `self`
    fn into_data(self) -> B;
}

#[diagnostic::do_not_recommend]
impl<T> IsEndpoint<T> for T {
    fn into_data(self) -> T {
        self
    }
}
