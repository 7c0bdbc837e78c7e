//! A protocol's header does not list this role.
//!
//! Cure: add it to the header, or mend its name.

use sesspi::session;

session! {
    role Buyer, Seller;
    protocol Sale(Buyer, Seller) = Buyer -> Seler: u8. end;
}

fn main() {}
