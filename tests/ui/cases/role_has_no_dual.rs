//! A role's endpoint stands where one end of two must.
//!
//! Cure: name each role's own endpoint.

use sesspi::session;

session! {
    role Buyer, Seller;
    protocol Sale(Buyer, Seller) = Buyer -> Seller: u8. end;
    type Shop = ~Sale<Buyer>;
}

fn main() {}
