//! A client of the other crates, and the macro in awkward surroundings.
#![cfg(test)]

mod hygiene;

use sesspi::{Error, session};

session! {
    use protocol::{Port, Store, old::Store as OldStore};
    use server::{run, serve};

    assert subtype(OldStore, Store);

    async fn get(port: Port, key: u32) -> Result<Option<String>, Error> {
        let (s, c) = new!(Store);
        port.send(s).await?;
        c.select(Get).await?;
        c.send(protocol::Key(key)).await?;
        let value = match c.offer().await? {
            Found => Some(c.recv().await?),
            Missing => None,
        };
        c.select(Quit).await?;
        Ok(value)
    }

    async fn old_client(port: Port) -> Result<(), Error> {
        let (s, c) = new!(OldStore);
        port.send(s).await?;
        c.select(Quit).await
    }

    async fn system() -> Result<[Option<String>; 2], Error> {
        let port = new!(Port);
        let (found, missing, (), ()) = par!(get(port, 7), get(port, 0), old_client(port), run(port))?;
        Ok([found, missing])
    }

    /// The process is another crate's, takes a supertype, and knows it by another name.
    async fn old_session() -> Result<((), ()), Error> {
        let (s, c) = new!(OldStore);
        par!(serve(s), c.select(Quit))
    }
}

#[test]
fn three_crates_work_together() {
    assert_eq!(sesspi::block_on(system()), Ok([Some("7".to_owned()), None]));
    assert_eq!(sesspi::block_on(old_session()), Ok(((), ())));
}
