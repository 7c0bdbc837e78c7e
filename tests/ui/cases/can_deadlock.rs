//! Some run of an asserted process comes to a stop. The error tells that run.
//!
//! Cure: break the circle at any of its waits.

use sesspi::{Dual, Error, session};

session! {
    type Tell = !u8.end;

    async fn relay(from: Dual<Tell>, to: Tell) -> Result<(), Error> {
        to.send(from.recv().await?).await
    }

    async fn system() -> Result<((), ()), Error> {
        let ((a, b), (c, d)) = (new!(Tell), new!(Tell));
        par!(
            relay(b, c),
            relay(d, a),
        )
    }

    assert deadlock_free(system);
}

fn main() {}
