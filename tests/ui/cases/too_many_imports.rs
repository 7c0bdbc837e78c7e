//! A block has more imports and `cfg` conditions than [the limit](language.md#limits).
//!
//! Cure: split the block.

#![allow(unused_imports)]

mod p {
    sesspi::session! { pub type X = end; }
}

sesspi::session! {
    use p::{
        X as A0, X as A1, X as A2, X as A3, X as A4, X as A5, X as A6, X as A7, X as A8, X as A9,
        X as B0, X as B1, X as B2, X as B3, X as B4, X as B5, X as B6, X as B7, X as B8, X as B9,
        X as C0, X as C1, X as C2, X as C3, X as C4, X as C5, X as C6, X as C7, X as C8, X as C9,
        X as D0, X as D1, X as D2, X as D3, X as D4, X as D5, X as D6, X as D7, X as D8, X as D9,
        X as E0, X as E1, X as E2, X as E3, X as E4, X as E5, X as E6, X as E7, X as E8, X as E9,
        X as F0, X as F1, X as F2, X as F3, X as F4, X as F5, X as F6, X as F7, X as F8, X as F9,
        X as G0, X as G1, X as G2, X as G3, X as G4, X as G5, X as G6, X as G7, X as G8, X as G9,
        X as H0, X as H1, X as H2, X as H3, X as H4, X as H5, X as H6, X as H7, X as H8, X as H9,
        X as I0, X as I1, X as I2, X as I3, X as I4, X as I5, X as I6, X as I7, X as I8, X as I9,
        X as J0, X as J1, X as J2, X as J3, X as J4, X as J5, X as J6, X as J7, X as J8, X as J9,
    };
}

fn main() {}
