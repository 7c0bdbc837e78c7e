//! A step names another role than its protocol has there, or none.
//!
//! Cure: take the steps in the order of the protocol, each as `c[Role].send(..)`.

use sesspi::{Error, session};

session! {
    role Dealer, North, South;
    protocol Deal(Dealer, North, South) = Dealer -> [North, South]: u8. end;

    async fn deal(c: Deal<Dealer>) -> Result<(), Error> {
        c[South].send(1).await?;
        c[North].send(2).await
    }
}

fn main() {}
