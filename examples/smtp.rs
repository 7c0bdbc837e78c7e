//! The heart of an SMTP dialogue: a sender, then recipients, then a body, in no other order.

use sesspi::{Dual, Error, session};

/// A reply code with its text.
pub type Reply = (u16, &'static str);

session! {
    /// The client's side of a connection, from the server's greeting on.
    pub type Smtp = ?Reply.+{ Helo: !String.?Reply.Idle, Quit: ?Reply.end };

    /// Between messages.
    pub type Idle = +{ MailFrom: !String.?Reply.Addressing, Quit: ?Reply.end };

    /// No recipient has been accepted yet, so there can be no `Data`.
    pub type Addressing = +{ RcptTo: !String.&{ Accepted: Addressed, Rejected: Addressing }, Reset: Idle };

    /// At least one recipient has been accepted.
    pub type Addressed = +{
        RcptTo: !String.&{ Accepted: Addressed, Rejected: Addressed },
        Data: !Vec<String>.?Reply.Idle,
        Reset: Idle,
    };

    async fn server(c: Dual<Smtp>) -> Result<(), Error> {
        c.send((220, "ready")).await?;
        if let Helo = c.offer().await? {
            println!("C: HELO {}", c.recv().await?);
            c.send((250, "hello")).await?;
            while let MailFrom = c.offer().await? {
                println!("C: MAIL FROM:<{}>", c.recv().await?);
                c.send((250, "sender ok")).await?;
                c = take_message(c).await?;
            }
        }
        c.send((221, "bye")).await
    }

    async fn take_message(c: Dual<Addressing>) -> Result<Dual<Idle>, Error> {
        loop {
            let RcptTo = c.offer().await? else { return Ok(c) };
            if is_local(&c.recv().await?) {
                break c.select(Accepted).await?;
            }
            c.select(Rejected).await?;
        }
        loop {
            match c.offer().await? {
                RcptTo => {
                    if is_local(&c.recv().await?) { c.select(Accepted).await? } else { c.select(Rejected).await? }
                }
                Data => {
                    println!("C: DATA, {} lines", c.recv().await?.len());
                    c.send((250, "queued")).await?;
                    return Ok(c);
                }
                Reset => return Ok(c),
            }
        }
    }

    async fn client(c: Smtp, recipients: &[&str]) -> Result<(), Error> {
        show(c.recv().await?);
        c.select(Helo).await?;
        c.send("client.example".to_owned()).await?;
        show(c.recv().await?);
        c.select(MailFrom).await?;
        c.send("alerts@client.example".to_owned()).await?;
        show(c.recv().await?);
        'message: {
            for recipient in recipients {
                c.select(RcptTo).await?;
                c.send(recipient.to_string()).await?;
                if let Accepted = c.offer().await? {
                    show((250, "recipient ok"));
                    c.select(Data).await?;
                    c.send(vec!["Subject: disk".to_owned(), String::new(), "It is full.".to_owned()]).await?;
                    break 'message show(c.recv().await?);
                }
                show((550, "no such mailbox"));
            }
            c.select(Reset).await?;
        }
        c.select(Quit).await?;
        show(c.recv().await?);
        Ok(())
    }

    async fn system(recipients: &[&str]) -> Result<(), Error> {
        let (c, s) = new!(Smtp);
        par!(client(c, recipients), server(s)).map(drop)
    }

    assert deadlock_free(system);
}

fn is_local(address: &str) -> bool {
    println!("C: RCPT TO:<{address}>");
    address.ends_with("@server.example")
}

fn show((code, text): Reply) {
    println!("S: {code} {text}");
}

fn main() -> Result<(), Error> {
    sesspi::block_on(system(&["ops@elsewhere.example", "ops@server.example"]))
}
