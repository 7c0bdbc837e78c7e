//! A server that reaches everything through re-exports, on edition 2021.

use facade::{Error, Shop};

/// Serves one client.
///
/// # Errors
/// If it leaves early.
#[facade::process(Shop)]
pub async fn serve(c: Shop) -> Result<(), Error> {
    while let Get = c.offer().await? {
        match c.recv().await?.0 {
            0 => c.select(Missing).await?,
            key => {
                c.select(Found).await?;
                c.send(key.to_string()).await?;
            }
        }
    }
    Ok(())
}

facade::session! {
    use facade::Port;
    use self::{Shop, serve};

    /// Serves each client.
    ///
    /// # Errors
    /// If one of them leaves early.
    pub async fn run(port: Port) -> Result<(), Error> {
        replicate!(async {
            let c = port.recv().await?;
            serve(c).await
        })
    }
}
