//! A login in the style of OAuth. The user's password goes to the authority, and never to the app.
//!
//! The app hears next from the user or from the authority, and cannot know which.

use sesspi::{Error, session};

session! {
    role User, App, Authority;

    protocol Login(User, App, Authority) = App -> User: &'static str. Attempt;

    protocol Attempt(User, App, Authority) = User -> Authority {
        Password: User -> Authority: &'static str. Authority -> {
            User.Wrong: Attempt,
            App.Granted: Authority -> App: u64. Authority -> User { Welcome: end },
        },
        Quit: User -> App { Declined: end },
    };

    async fn user(c: Login<User>, guesses: &[&'static str]) -> Result<(), Error> {
        println!("the app asks for {}", c[App].recv().await?);
        for &guess in guesses {
            c[Authority].select(Password).await?;
            c[Authority].send(guess).await?;
            match c[Authority].offer().await? {
                Wrong => println!("`{guess}` is wrong"),
                Welcome => return Ok(()),
            }
        }
        c[Authority].select(Quit).await?;
        c[App].select(Declined).await
    }

    async fn app(c: Login<App>) -> Result<Option<u64>, Error> {
        c[User].send("the calendar").await?;
        match c.offer().await? {
            (Authority, Granted) => Ok(Some(c[Authority].recv().await?)),
            (User, Declined) => Ok(None),
        }
    }

    async fn authority(c: Attempt<Authority>, password: &str, token: u64) -> Result<(), Error> {
        while let Password = c[User].offer().await? {
            if c[User].recv().await? == password {
                c[App].select(Granted).await?;
                c[App].send(token).await?;
                return c[User].select(Welcome).await;
            }
            c[User].select(Wrong).await?;
        }
        Ok(())
    }

    async fn log_in(guesses: &[&'static str]) -> Result<Option<u64>, Error> {
        let (u, a, s) = new!(Login);
        Ok(par!(app(a), user(u, guesses), authority(s, "sesame", 4711))?.0)
    }

    assert deadlock_free(log_in);
}

fn main() -> Result<(), Error> {
    for guesses in [&["barley", "sesame"][..], &["rye"]] {
        println!("token: {:?}", sesspi::block_on(log_in(guesses))?);
    }
    Ok(())
}
