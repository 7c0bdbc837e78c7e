//! The events of the feature `tracing`.
#![cfg(feature = "tracing")]

use sesspi::{Dual, Error, block_on, channel, session};
use std::io::Write;
use std::sync::{Arc, Mutex};

session! {
    type Vault = +{ Put: !String.end, Quit: end };

    role A, B, C;
    protocol Relay(A, B, C) = A -> B: u8. B -> C { Got: end };

    async fn keep(c: Dual<Vault>) -> Result<u32, Error> {
        let first = line!() + 1;
        if let Put = c.offer().await? {
            c.recv().await?;
        }
        Ok(first)
    }
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn each_step_has_an_event_with_its_session_and_its_line() {
    let log = Log::default();
    let own = log.clone();
    let subscriber = tracing_subscriber::fmt().without_time().with_max_level(tracing::Level::DEBUG);
    let _guard =
        tracing::subscriber::set_default(subscriber.with_writer(move || own.clone()).finish());

    let (c, s) = channel::<Vault>();
    let (sent, _) = (line!(), block_on(block_on(c.select_put()).unwrap().send("secret".into())));
    let kept = block_on(keep(s)).unwrap();
    let (c, _) = channel::<Vault>();
    let (failed, _) = (line!(), block_on(c.select_quit()));

    let event = |step: &str, object: &str, session: u8, line: u32, error: &str| {
        format!(
            "DEBUG sesspi: {step} {object} session={session} protocol=\"Vault\" step=\"{step}\" file=\"tests/tracing.rs\" line={line}{error}\n"
        )
    };
    let text = std::any::type_name::<String>();
    let expected = [
        event("select", "Put", 1, sent, ""),
        event("send", text, 1, sent, ""),
        event("offer", "Put", 1, kept, ""),
        event("recv", text, 1, kept + 1, ""),
        event("select", "Quit", 2, failed, " error=the session was cancelled"),
    ];
    let taken = || String::from_utf8(std::mem::take(&mut log.0.lock().unwrap())).unwrap();
    assert_eq!(taken(), expected.concat());

    // All roles have one session, and each step names its peer.
    let (a, b, c) = sesspi::channels::<Relay>();
    block_on(a.send(1)).unwrap();
    block_on(block_on(b.recv()).unwrap().1.select_got()).unwrap();
    drop(block_on(c.offer()));
    let steps =
        [("send", "u8", "B"), ("recv", "u8", "A"), ("select", "Got", "C"), ("offer", "Got", "B")];
    let events = taken();
    assert_eq!(events.lines().count(), steps.len());
    for (event, (step, object, peer)) in events.lines().zip(steps) {
        let start = format!(
            "DEBUG sesspi: {step} {object} session=3 protocol=\"Relay\" step=\"{step}\" peer=\"{peer}\""
        );
        assert!(event.starts_with(&start), "{event}");
    }
}
