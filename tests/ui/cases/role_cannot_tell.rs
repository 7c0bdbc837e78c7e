//! What a role must do depends on a choice that it does not hear of.
//!
//! Cure: have the role that chooses tell it, with a label.

use sesspi::session;

session! {
    role Buyer, Seller, Bank;
    protocol Sale(Buyer, Seller, Bank) =
        Buyer -> Seller { Buy: Bank -> Seller: u8. end, Leave: end };
}

fn main() {}
